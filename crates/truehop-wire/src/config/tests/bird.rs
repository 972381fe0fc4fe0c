use std::time::Duration;

use super::*;

const ADDRESSES: &str = "1: lo: <LOOPBACK,UP,LOWER_UP> mtu 65536
    inet 127.0.0.1/8 scope host lo
2: eth0@if7: <BROADCAST,MULTICAST,UP,LOWER_UP> mtu 1500
    link/ether 02:00:00:00:01:01 brd ff:ff:ff:ff:ff:ff
    inet 10.0.1.1/24 brd 10.0.1.255 scope global eth0
       valid_lft forever preferred_lft forever
    inet6 2001:db8:1::1/64 scope global
    inet6 fe80::1/64 scope link
3: eth1: <BROADCAST,MULTICAST,UP,LOWER_UP> mtu 1500
    inet 10.0.2.1/24 scope global eth1
4: wan: <BROADCAST,MULTICAST,UP,LOWER_UP> mtu 1500
    inet 192.0.2.1/30 scope global wan
";

fn with_addresses(text: &str) -> Router {
    only_router(&[("r1/bird.conf", text), ("r1/ip-addr.txt", ADDRESSES)])
}

fn with_channel(options: &str) -> Router {
    with_addresses(&format!(
        "define NEAR = [ 10.8.0.0/16{{20,24}}, 172.16.0.0/12- ];
filter raise int unused; {{ if net ~ NEAR then rip_metric = rip_metric + 2; else reject; accept; }}
protocol direct {{ ipv4; }}
protocol static {{ ipv4; route 198.51.100.0/24 blackhole; route 203.0.113.0/24 via 192.0.2.2 {{ rip_metric = 7; }}; }}
protocol rip {{ ipv4 {{ {options} }}; interface \"eth*\"; }}"
    ))
}

#[test]
fn the_first_interface_option_that_matches_sets_the_costs_and_modes() {
    let router = with_addresses(
        "protocol direct { ipv4; interface \"eth0\", \"wan\"; } # not eth1
template rip base { interface \"eth1\" { metric 3; passive; update time 5; timeout time 20; }; }
protocol rip from base { /* all else */
  ipv4 { export all; };
  interface -\"w?n\", \"*\" { update time 5; password \"x\" { id 1; }; };
}",
    );
    let expected = [
        "eth0 10.0.1.1/24 Active",
        "eth0 2001:db8:1::1/64 Off",
        "eth1 10.0.2.1/24 Passive",
        "wan 192.0.2.1/30 Off",
    ];
    assert_eq!(interfaces(&router), expected);
    assert_eq!((router.interfaces[2].cost, router.interfaces[2].is_announced), (3, false));
    assert_eq!(router.interfaces[0].mac, "02:00:00:00:01:01".parse().ok());
    assert!(router.interfaces[0].is_announced);
    assert_eq!((router.timers.update, router.timers.timeout), (Some(Duration::from_secs(5)), None));
    assert_eq!(seeds(&router, ["192.0.2.0/30", "10.0.2.0/24"]), [1, 16]);
    assert_eq!(doubts(&router), NONE);
}

#[test]
fn nothing_is_exported_by_default() {
    let router = with_channel("");
    assert_eq!(after(&router, Flow::Out, 0, ["10.0.2.0/24"]), [16]);
    assert_eq!((router.redistributions.len(), router.rates.low), (0, Some(0)));
}

#[test]
fn a_filter_of_prefixes_becomes_a_policy() {
    let router =
        with_channel("import filter raise; export where net.len <= 24 && !(net ~ 198.51.0.0/16);");
    let asked = ["10.8.1.0/24", "10.8.0.0/19", "172.0.0.0/8", "172.16.0.0/16"];
    assert_eq!(after(&router, Flow::In, 0, asked), [7, 16, 7, 16]);
    assert_eq!(after(&router, Flow::Out, 0, ["10.8.1.0/24", "10.8.1.0/25"]), [5, 16]);
    assert_eq!(seeds(&router, ["203.0.113.0/24", "198.51.100.0/24", "192.0.2.0/30"]), [7, 16, 16]);
    assert_eq!(doubts(&router), NONE);
}

#[test]
fn a_filter_can_tell_sources_apart() {
    let router = with_channel(
        "export filter { if source = RTS_STATIC then { rip_metric = 4; accept; } if source ~ [RTS_RIP] then accept; reject; };",
    );
    assert_eq!(seeds(&router, ["198.51.100.0/24", "192.0.2.0/30"]), [4, 16]);
    assert_eq!(after(&router, Flow::Out, 0, ["10.8.1.0/24"]), [5]);
    assert!(!router.interfaces[0].is_announced);

    let stub = with_channel("export where source = RTS_DEVICE;");
    assert_eq!(after(&stub, Flow::Out, 0, ["10.0.2.0/24", "10.8.1.0/24"]), [5, 16]);
    assert_eq!([doubts(&router), doubts(&stub)], [NONE; 2]);
}

#[test]
fn a_filter_that_cannot_be_read_is_listed_and_allows_all_that_it_could() {
    let router = with_channel("import where ifname = \"eth0\"; export filter { tune(); reject; };");
    assert_eq!(router.policies, []);
    assert_eq!(seeds(&router, ["10.8.1.0/24"]), [1]);
    assert_eq!(doubts(&router), ["export filter {...}", "import where ifname = \"...\""]);
}

#[test]
fn bird_1_has_a_file_for_each_family() {
    let text = "protocol kernel { learn; export all; }\nprotocol rip { period 10; export all; interface \"eth0\" { mode quiet; }; }";
    let router = only_router(&[("r1/bird6.conf", text), ("r1.addr", ADDRESSES)]);
    assert_eq!(interfaces(&router)[..2], ["eth0 10.0.1.1/24 Off", "eth0 2001:db8:1::1/64 Passive"]);
    assert_eq!(seeds(&router, ["fd00::/8", "10.8.0.0/16"]), [1, 16]);
    assert_eq!(router.timers.update, Some(Duration::from_secs(10)));
}

#[test]
fn a_router_without_addresses_is_listed_and_asks_for_them() {
    let import =
        import(&[("edge.conf", "protocol rip ng { ipv6 { export all; }; interface \"*\"; }")]);
    let router = &import.network.routers[0];
    assert_eq!((&router.name[..], doubts(router)), ("edge", vec!["interface \"*\""]));
    assert!(import.network.is_partial && import.notes[0].contains("edge.addr"));
}

#[test]
fn the_forms_of_ip_addr_agree() {
    let bird = ("r1.conf", "protocol rip { interface \"*\"; }");
    let listings = [
        r#"[{"ifname":"lo","addr_info":[{"local":"127.0.0.1","prefixlen":8}]},
            {"ifname":"eth0","addr_info":[{"local":"10.0.1.1","prefixlen":24},{}]}]"#,
        "lo UNKNOWN 127.0.0.1/8 ::1/128\neth0@if7 UP 10.0.1.1/24 metric 100 fe80::1/64\n",
        "2: eth0    inet 10.0.1.1/24 brd 10.0.1.255 scope global eth0\\ valid_lft forever\n",
        "root@r1:~# ip a\n2: eth0: <UP> mtu 1500\n    inet 10.0.1.1/24 scope global eth0\n",
    ];
    for listing in listings {
        let router = only_router(&[bird, ("r1_addr.json", listing)]);
        assert_eq!(interfaces(&router), ["eth0 10.0.1.1/24 Active"], "{listing}");
    }
}

#[test]
fn a_broken_file_is_passed_over_with_its_line() {
    let import = import(&[("b.conf", "protocol device {}\nprotocol rip {\n")]);
    assert_eq!(
        import.notes,
        ["b.conf: passed over: it looks like BIRD's, but the `{` in line 2 is never closed"]
    );
}

#[test]
fn colours_from_a_terminal_make_no_difference() {
    let config = "protocol rip { ipv4 { export all; }; interface \"eth*\"; }";
    let coloured = |text: &str, word| text.replace(word, &format!("\x1b[35m{word}\x1b[0m"));
    let (bright, addresses) = (coloured(config, "rip"), coloured(ADDRESSES, "10.0.1.1"));
    let files = [("r1/bird.conf", &*bright), ("r1/ip-addr.txt", &addresses)];
    assert_eq!(only_router(&files), with_addresses(config));
}

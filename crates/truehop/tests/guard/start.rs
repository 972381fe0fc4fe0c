//! Starting and ending, in a namespace with no routers.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

use super::lab::output_of;
use super::*;

const AS_NOBODY: &str = "setpriv --reuid 65534 --regid 65534 --clear-groups";
const WITH_CAPABILITIES: &str =
    "--inh-caps -all,+net_admin,+net_raw --ambient-caps +net_admin,+net_raw";

/// A namespace with the interfaces `a` and `b`, and a copy of the program that any user can run.
struct Host {
    namespace: String,
    folder: TempDir,
}

impl Host {
    fn new(name: &str) -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o755)).expect("it is ours");
        let host =
            Self { namespace: format!("truehop-guard-{}-{name}", std::process::id()), folder };
        // A copy made by this process could be held open by a child of another test.
        output_of(Command::new("cp").arg(env!("CARGO_BIN_EXE_truehop")).arg(host.folder.path()));
        output_of(Command::new("ip").args(["netns", "add", &host.namespace]));
        host.sh("ip link add name a type veth peer name b; ip address add 192.0.2.1/24 dev a; ip link set dev a up; ip link set dev b up");
        host
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.namespace, "sh", "-ec", line]);
        command.current_dir(&self.folder);
        command
    }

    fn sh(&self, line: &str) -> String {
        output_of(&mut self.command(line))
    }

    fn start(&self, prefix: &str, interfaces: &str) -> Daemon {
        let line = format!("exec {prefix} ./truehop guard --format json {interfaces}");
        Daemon::spawn(&mut self.command(&line), "guarding")
    }

    fn firewall(&self) -> String {
        self.sh("{ iptables-save; ip6tables-save; } | grep -v '^#' | sed 's/\\[.*\\]//'")
    }

    #[track_caller]
    fn refuses(&self, prefix: &str, options: &str, advice: &str) {
        let before = self.firewall();
        let output =
            self.command(&format!("{prefix} ./truehop guard {options}")).output().expect("it runs");
        let said = String::from_utf8_lossy(&output.stderr)
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        assert_eq!(output.status.code(), Some(2), "{said}");
        assert!(said.contains(advice), "{said}");
        assert_eq!(self.firewall(), before);
    }

    /// Sends an update from `b`, and returns whether it reaches a socket behind the guard of `a`.
    fn update_arrives(&self) -> bool {
        let script = "
import socket
ear = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
ear.bind(('', 520))
ear.settimeout(2)
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
wire.bind(('b', 0))
wire.send(bytes.fromhex('ffffffffffff 020000000002 0800 45000034 00000000 011134b8 c0000202 c00002ff'
    '02080208 00200000 02020000 00020000 c6336400 ffffff00 00000000 00000001'))
ear.recv(100)";
        let mut command = self.command("exec python3 -c \"$0\"");
        command.arg(script).output().expect("it runs").status.success()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let _ = Command::new("ip").args(["netns", "delete", &self.namespace]).status();
    }
}

#[test]
#[ignore = "needs root and iptables"]
fn each_failure_to_start_says_what_to_do_and_leaves_the_firewall_alone() {
    let host = Host::new("failures");
    host.sh("iptables -A INPUT -p tcp -j DROP; echo 'key 1 rot13 hush' > keys");
    host.refuses("", "--interface a c", "there is no interface c; there are ");
    host.refuses(AS_NOBODY, "--interface a", "lacks CAP_NET_ADMIN and CAP_NET_RAW. Run it as root");
    host.refuses("", "--interface a --keys keys", "keys: line 1: the algorithm is md5,");
    host.refuses("", "--interface a --network none.toml", "none.toml");

    // As a kernel without the target does, when the rules for IPv4 are in already.
    host.sh(r#"printf '#!/bin/sh\ncase "$*" in *NFQUEUE*) echo No such target >&2; exit 1;; esac\nexec /usr/sbin/ip6tables "$@"\n' > ip6tables; chmod +x ip6tables"#);
    host.refuses("PATH=$PWD:$PATH", "--interface a", "needs the kernel modules xt_NFQUEUE");
}

#[test]
#[ignore = "needs root and iptables"]
fn two_capabilities_are_enough_be_they_ambient_or_the_files() {
    let host = Host::new("capabilities");
    let before = host.firewall();
    let ambient = format!("{AS_NOBODY} {WITH_CAPABILITIES}");
    for (preparation, prefix) in
        [("true", &*ambient), ("setcap cap_net_admin,cap_net_raw=ep truehop", AS_NOBODY)]
    {
        host.sh(preparation);
        let mut guard = host.start(prefix, "--interface a");
        assert!(host.update_arrives());
        let summary = summary(&mut guard);
        assert_eq!((&summary["updates"], &summary["probes_unsent"]), (&1.into(), &0.into()));
        assert_eq!(host.firewall(), before);
    }
}

#[test]
#[ignore = "needs root and iptables"]
fn guards_share_a_host_clear_up_after_a_crash_and_open_no_hole() {
    let host = Host::new("sharing");
    host.sh("iptables -A INPUT -p udp -j DROP");
    let before = host.firewall();
    let (mut first, mut second) = (host.start("", "--interface a"), host.start("", "-i b -i lo"));
    host.refuses("", "--interface a", "another guard is on a already");
    assert!(!host.update_arrives());

    first.signal("KILL");
    wait_until("it is dead", || first.has_ended());
    assert!(!host.update_arrives());
    let mut third = host.start("", "--interface a");
    assert_eq!(host.firewall().matches("-i a ").count(), 2, "one rule for each family");

    host.sh("iptables -t raw -F; iptables -t security -F");
    third.wait_for_note("are back");
    second.stop();
    assert_eq!(host.firewall().matches("NFQUEUE").count(), 2);
    third.stop();
    assert_eq!(host.firewall(), before);
}

#[test]
#[ignore = "needs root and iptables"]
fn the_legacy_back_end_works_too() {
    let host = Host::new("legacy");
    host.sh("for tool in iptables ip6tables; do ln -s /usr/sbin/$tool-legacy $tool; done");
    let mut guard = host.start("env PATH=$PWD", "--interface a");
    assert!(host.sh("iptables-legacy-save").contains("NFQUEUE"));
    assert!(host.update_arrives());
    assert_eq!(summary(&mut guard)["updates"], 1);
    assert!(!host.sh("iptables-legacy-save; ip6tables-legacy-save").contains("truehop"));
}

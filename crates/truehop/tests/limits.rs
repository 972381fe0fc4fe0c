//! Hostile files, given to every option that reads one, and the limits of `docs/limits.md`.

mod common;

use std::fmt::Write as _;
use std::io::Write;
use std::path::Path;

use common::{Run, truehop};

/// `@` stands for the file.
const READERS: [&str; 13] = [
    "audit @",
    "audit examples/labs/inflate/monitor.pcap --network @",
    "audit examples/tables/weighted.csv --pair-weights @",
    "network check @",
    "network import @",
    "network learn @",
    "network plan @",
    "simulate @",
    "simulate --topology @",
    "simulate --as-graph @ --destination 1",
    "experiment pair --topology @",
    "experiment next-hop --topology @",
    "experiment next-hop --as-graph @",
];

fn run(command: &str, path: &Path) -> Run {
    let words = command.split(' ').map(|word| if word == "@" { path } else { Path::new(word) });
    Run::of(truehop().args(words))
}

/// The message with which the command refuses these bytes.
fn refusal(command: &str, bytes: impl AsRef<[u8]>) -> String {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    let run = run(command, file.path());
    assert!(run.status == 2 && run.stderr.len() < 1500, "{command}: {run:.2000?}");
    run.stderr
}

fn assert_all_refuse(bytes: impl AsRef<[u8]>) {
    for command in READERS {
        refusal(command, &bytes);
    }
}

fn assert_names(command: &str, bytes: impl AsRef<[u8]>, limit: &str) {
    let message = refusal(command, bytes);
    assert!(message.contains(limit), "{message}");
}

/// A gzip of `head`, and then of this byte for 8 GiB.
fn bomb(head: &[u8], byte: u8) -> Vec<u8> {
    let member = |bytes: &[u8]| {
        let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
        packed.write_all(bytes).unwrap();
        packed.finish().unwrap()
    };
    [member(head), member(&vec![byte; 1 << 20]).repeat(8 << 10)].concat()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

const PCAP: [u32; 6] = [0xa1b2_c3d4, 0x0002_0004, 0, 0, 65535, 1];

fn lines(count: u32, line: impl Fn(u32) -> String) -> String {
    (0..count).fold(String::new(), |mut text, number| {
        writeln!(text, "{}", line(number)).unwrap();
        text
    })
}

#[test]
fn empty_files_and_noise_are_refused() {
    let mut random = fastrand::Rng::with_seed(1);
    assert_all_refuse("");
    for bytes in [0..=255, 1..=255, 32..=126] {
        assert_all_refuse((0..20_000).map(|_| random.u8(bytes.clone())).collect::<Vec<_>>());
    }
}

#[test]
fn a_record_that_claims_4_gb_is_refused() {
    let huge = 0xffff_fff0;
    let pcap = [&PCAP[..], &[1, 0, huge, huge, 0]].concat();
    let pcapng = [0x0a0d_0d0a, 28, 0x1a2b_3c4d, 0x0001_0000, 0, 0, 28, 6, huge, 0];
    let mrt = [1_700_000_000, 0x000d_0002, huge, 0];
    for file in [&pcap[..], &pcapng, &mrt].map(words) {
        assert_all_refuse(&file);
        assert_names("audit @", file, "past the limit of");
    }
}

#[test]
fn a_line_that_unpacks_to_8_gb_is_refused() {
    let file = bomb(b"", b'a');
    for command in READERS.into_iter().filter(|command| !command.contains("learn")) {
        assert_names(command, &file, "than the limit of 16 MiB");
    }
    assert_names("audit @", bomb(b"BGP4MP|1|A|", b'1'), "past the limit of");
}

#[test]
fn a_capture_that_unpacks_to_endless_zeros_is_refused() {
    assert_names("audit @", bomb(&words(&PCAP), 0), "more empty frames in a row than the limit");
}

#[test]
fn nesting_200_000_deep_is_refused() {
    let nest = |before: &str, open: &str, close: &str, after: &str| {
        [before, &open.repeat(200_000), &close.repeat(200_000), after].concat()
    };
    for toml in
        [nest("a = ", "[", "]", ""), nest("a = ", "{a=", "}", ""), nest("[", "a.", "", "a]")]
    {
        for command in ["network check @", "simulate @"] {
            assert_names(command, &toml, "nested deeper than the limit");
        }
    }
    let xml = nest("<graphml><graph><node id='a'/>", "<a>", "</a>", "</graph></graphml>");
    for graph in [xml, nest("graph [ node [ id 0 ] ", "a [ ", "] ", "]")] {
        assert_names("simulate --topology @", graph, "nested deeper than the limit of 256");
    }
}

#[test]
fn a_message_quotes_only_the_ends_of_a_long_name() {
    let name = "n".repeat(100_000);
    assert_names("audit @", format!("destination,{name},{name}\nx,1,1\n"), "two columns are named");
    assert_names("simulate --topology @", format!("<graphml><{name}></a>"), "`</a>` was found");
}

#[test]
fn too_large_a_network_or_table_is_refused_by_its_limit() {
    let router = |n: u32, length| {
        let address = format!("10.{}.{}.1/{length}", n >> 8, n & 255);
        format!("[[router]]\nname = 'r{n}'\ninterfaces = [{{ address = '{address}' }}]")
    };
    let check = "network check @";
    assert_names(check, lines(16_385, |n| router(n, 24)), "more routers than the limit of 16384");
    assert_names(check, lines(4_097, |n| router(n, 8)), "10.0.0.0/8 than the limit of 4096");
    let nodes = format!("graph [ {} ]", lines(65_537, |n| format!("node [ id {n} ]")));
    assert_names("simulate --topology @", nodes, "more nodes than the limit of 65536");
    let wide = format!("destination,a{}\nb,1", ",".repeat(16_383));
    assert_names("audit @", wide, "more cells than the limit of 16384");
}

#[test]
fn a_run_without_end_is_refused_before_it_starts() {
    let ring = "protocol = 'rip'\ntopology = 'ring:3'\nseconds = 3000\n";
    let forger = "[[lie]]\nrouter = 'r1'\nfault = 'forge'\nevery = 0.001";
    let limit = "more than the limit of 2000000 periods";
    assert_names("simulate @ --seconds 4000000000", ring, limit);
    assert_names("simulate @", format!("{ring}settings.update = 0.001"), limit);
    assert_names("simulate @", format!("{ring}{forger}"), limit);
    assert_names("experiment pair --trials 4000000000", "", "1..=10000000");
}

#[test]
fn no_experiment_runs_on_routers_without_links() {
    for name in ["rip-tp", "pair", "strong", "next-hop", "compare"] {
        let command = format!("experiment {name} --topology @");
        assert_names(&command, "graph [ node [ id 0 ] node [ id 1 ] ]", "cannot run on this");
    }
}

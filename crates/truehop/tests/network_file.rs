//! Network files as the command line opens them, and how it shows their mistakes.

mod common;

use common::{Run, data, truehop};

const ROUTER: &str =
    "[[router]]\nname = \"edge1\"\ninterfaces = [\n  { address = \"192.0.2.1/30\" },\n]\n";

fn check(text: impl Into<Vec<u8>>) -> Run {
    Run::of(truehop().args(["network", "check", "-"]).write_stdin(text))
}

#[test]
fn a_sound_file_is_printed_in_its_standard_form() {
    let run =
        check("[[router]]\r\ninterfaces = [{address='192.0.2.1/30', cost=1}]\r\nname='edge1'");
    assert_eq!((run.status, run.stderr.as_str()), (0, ""));
    assert_eq!(run.stdout, format!("version = 1\n\n{ROUTER}"));
}

#[test]
fn a_mistake_is_shown_with_its_line_carets_and_a_hint() {
    let run = check(ROUTER.replace("address", "adress"));
    assert_eq!((run.status, run.stdout.as_str()), (2, ""));
    assert_eq!(
        run.stderr,
        r#"error: standard input:4:5: unknown key `adress`
 4 |   { adress = "192.0.2.1/30" },
   |     ^^^^^^
   = hint: did you mean `address`?
"#
    );
}

#[test]
fn carets_stay_in_place_after_tabs_and_escaped_characters() {
    let run = check(ROUTER.replace("  { address", "\t{ name = '\u{202e}', adress"));
    let lines: Vec<&str> = run.stderr.lines().collect();
    assert_eq!(lines[1].find("adress"), lines[2].find('^'), "{}", run.stderr);
}

#[test]
fn control_characters_in_a_file_never_reach_the_terminal() {
    let hostile = r"\u001b[2J\nerror: \u202e";
    let named = ROUTER.replace("edge1", hostile);
    let accepted = format!("{named}[[accept]]\nrouter = 'nobody'\nreason = 'why'");
    for text in [named.repeat(2), accepted, ROUTER.replace("edge1", "\x1b[2J"), named] {
        let mut command = truehop();
        command.args(["network", "check", "-", "--color", "always"]).write_stdin(text);
        let Run { stdout, stderr, .. } = Run::of(&mut command);
        let output = stdout + &stderr;
        assert!(output.contains("[2J"), "{output}");
        assert!(!["\x1b[2J", "\nerror: ", "\u{202e}"].iter().any(|raw| output.contains(raw)));
    }
}

#[test]
fn a_long_line_is_cut_around_its_mistake() {
    let interfaces = "{ subnet = '10.0.0.0/8' }, ".repeat(500);
    let run = check(format!("[[router]]\nname = 'a'\ninterfaces = [{interfaces}7, {interfaces}]"));
    assert!(run.stderr.contains(":3:13515: ") && run.stderr.len() < 500, "{}", run.stderr);
}

#[test]
fn other_kinds_of_file_are_refused_by_name() {
    let capture = check(*b"\xd4\xc3\xb2\xa1\x02\0\x04\0\0\0\0\0\0\0\0\0");
    assert!(capture.status == 2 && capture.stderr.contains("not a network file"), "{capture:?}");
    let missing = Run::of(truehop().args(["network", "check", "missing.toml"]));
    assert!(missing.status == 2 && missing.stderr.contains("missing.toml: cannot open"));
}

#[test]
fn the_examples_in_the_manual_open() {
    let manual =
        std::fs::read_to_string(common::repository().join("docs/network-file.md")).unwrap();
    let blocks = manual.split("```toml").skip(1).filter_map(|rest| rest.split("```").next());
    let run = check(blocks.collect::<String>());
    assert!(run.status == 0 && run.stdout.contains("[[accept]]"), "{}", run.stderr);
}

#[test]
#[ignore = "needs TRUEHOP_DATA"]
fn the_file_of_every_lab_opens() {
    for lab in data("labs").read_dir().unwrap() {
        let file = lab.unwrap().path().join("network.toml");
        let run = Run::of(truehop().args(["network", "check"]).arg(file));
        assert_eq!(run.status, 0, "{}", run.stderr);
    }
}

#[test]
fn a_guessed_code_page_is_a_warning_and_a_lookalike_is_named() {
    let check = |name: &[u8]| {
        let file = [b"[[router]]\ninterfaces = [{ address = '10.0.0.1/24' }]\nname", name].concat();
        Run::of(truehop().args(["network", "check", "-"]).write_stdin(file))
    };
    let guessed = check(b" = 'Z\xfcrich'");
    assert!(guessed.stdout.contains("Zürich") && guessed.stderr.contains("Windows-1252"));
    assert_eq!(check(b" = 'a'\n# Z\xfcrich").stderr, "");
    assert!(check("\u{a0}= 'a'".as_bytes()).stderr.contains("no-break space"));
    assert!(check(" = “a”".as_bytes()).stderr.contains("curly quotes"));
}

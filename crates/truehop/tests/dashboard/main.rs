//! The dashboard of a real daemon, among real routers, in a real browser.

#![cfg(all(target_os = "linux", feature = "live"))]

mod browser;
#[path = "../chromium/mod.rs"]
mod chromium;
#[path = "../lab/mod.rs"]
mod lab;

use std::fs;
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use browser::Browser;
use lab::{Daemon, LINKS, Lab};

const TOKEN: &str = "a-token-for-tests-only";
const LIAR: &str = "<img src=x>\"'&";
const SENSOR: &str = "</title><script>x</script>";
const REASON: &str = "<u>planned</u> & \"known\"";

/// A sensor that hears every link of a lab in which r2 has a hostile name.
struct Site {
    lab: Lab,
    folder: TempDir,
}

impl Site {
    fn up() -> Self {
        let (lab, folder) = (Lab::up(""), tempfile::tempdir().unwrap());
        let network = fs::read_to_string(lab.network_file()).unwrap();
        let network = network.replace("\"r2\"", &json!(LIAR).to_string());
        fs::write(folder.path().join("network.toml"), network).unwrap();
        fs::write(folder.path().join("token"), TOKEN).unwrap();
        Self { lab, folder }
    }

    fn truehop(&self, words: &str) -> Command {
        let mut command = self.lab.command("sensor", env!("CARGO_BIN_EXE_truehop"));
        command.current_dir(self.folder.path()).args(words.split_whitespace());
        command.args(["--format", "json"]);
        command
    }

    fn start(&self, words: &str, ready: &str) -> Daemon {
        Daemon::spawn(&mut self.truehop(words), ready)
    }

    /// Returns the daemon and its URL.
    fn watch(&self, options: &str) -> (Daemon, String) {
        let links = LINKS.join(" ");
        let words = format!(
            "watch --name {SENSOR} --network network.toml --store store {options} --interface {links}"
        );
        let mut daemon = self.start(&words, "watching");
        let note = daemon.wait_for_note("the dashboard is at");
        (daemon, note.rsplit(' ').next().unwrap().to_owned())
    }

    fn browser(&self) -> Browser {
        Browser::start(self.lab.command("sensor", "sh"))
    }
}

#[track_caller]
fn assert_is_sound(browser: &mut Browser) {
    assert_eq!(browser.evaluate("$$('img, u, body script').length"), 0, "a name became markup");
    for (width, scheme) in [(360, "dark"), (1180, "light")] {
        browser.set_screen(width, scheme);
        browser.wait_for(&format!("getComputedStyle($('html')).colorScheme == '{scheme}'"));
        assert_eq!(browser.evaluate("$('html').scrollWidth <= innerWidth"), true, "at {width}");
    }
}

#[test]
#[ignore = "needs root, FRR, BIRD and chromium"]
fn a_lie_appears_is_accepted_and_resolves_without_a_reload() {
    let site = Site::up();
    let (mut daemon, url) = site.watch("--web 0");
    let browser = &mut site.browser();
    browser.visit(&url);
    browser.evaluate("window.isFirstLoad = true");
    browser.wait_for("$$('.router').length == 6");
    browser.wait_for_text("h1", "No open findings");
    assert_eq!(browser.text(".sensor code"), SENSOR);

    site.lab.lie("claim-attached");
    browser.wait_for_text("h1", "1 proven finding");
    browser.wait_for("$('.router.victim')");
    assert_eq!(browser.text(".router.blamed > text"), LIAR);
    assert!(browser.text(".finding h3").starts_with(LIAR));
    assert_eq!(
        browser.evaluate("document.title"),
        format!("1 proven finding · {SENSOR} · truehop")
    );
    assert_is_sound(browser);

    let download = "[...await (await fetch($('[download]').href)).bytes()]";
    let pcap: Vec<u8> = serde_json::from_value(browser.evaluate(download)).unwrap();
    let mut audit = assert_cmd::Command::new(env!("CARGO_BIN_EXE_truehop"));
    audit.current_dir(site.folder.path()).args(["audit", "-", "--network", "network.toml"]);
    audit.write_stdin(pcap).assert().code(1);

    // A finding that arrives above leaves the reader alone: what is folded, the place, the focus
    // and half a reason.
    browser.click(".sensor summary");
    browser.click("[name=reason]");
    browser.type_text(&REASON[..5]);
    let height = "document.activeElement.getBoundingClientRect().top";
    let before = browser.evaluate(height);
    site.lab.lie("claim-attached --router r4 --about 5");
    browser.wait_for("$$('.record').length == 2");
    assert_eq!(browser.evaluate(&format!("Math.abs({height} - {before}) < 5")), true);
    let state = browser.evaluate("[$('.sensor').open, document.activeElement.value]");
    assert_eq!(state, json!([false, &REASON[..5]]));

    browser.type_text(&REASON[5..]);
    browser.press_enter();
    assert_eq!(browser.text("#accepted q"), REASON);
    browser.wait_for("$$('.record').length == 1 && $$('.router.blamed').length == 1");
    let accepted = daemon.wait_for("it is accepted", |line| line["type"] == "accepted");
    assert_eq!(accepted["accepted"]["reason"], REASON);
    assert_eq!(browser.evaluate("window.isFirstLoad"), true);

    // The focus has followed the finding into the list.
    browser.press_enter();
    browser.wait_for_text("h1", "Accepted finding");
    assert_is_sound(browser);
    browser.click(".reopen button");
    browser.wait_for_text("h1", "Open finding");

    browser.visit(&url);
    browser.click("[name=reason]");
    browser.type_text("too late");
    site.lab.truth();
    browser.wait_for(
        "$$('#resolved li').length == 2 && $('.outdated [name=reason]').value == 'too late'",
    );
    browser.click(".tabs [href$=resolved]");
    browser.wait_for_text("h1", "Resolved findings");
    assert!(browser.text(".rows").contains(LIAR));
    assert_is_sound(browser);

    assert_eq!(browser.complaints, [""; 0]);
    let is_own = |request: &String| request.starts_with(&url) || request.starts_with("data:");
    assert!(browser.requests.iter().all(is_own), "{:?}", browser.requests);
}

#[test]
#[ignore = "needs root, FRR, BIRD and chromium"]
fn a_session_begins_with_the_token_and_a_lost_connection_is_shown_and_mended() {
    const OPTIONS: &str = "--web --web-token-file token";
    let site = Site::up();
    let (mut daemon, url) = site.watch(OPTIONS);
    assert_eq!(url, "http://127.0.0.1:8520/");
    let browser = &mut site.browser();
    browser.visit(&format!("{url}?sensors="));
    for (token, answer) in [("a guess", "That is not the token"), (TOKEN, SENSOR)] {
        assert!(!browser.text("html").contains(SENSOR));
        browser.click("#token");
        browser.type_text(token);
        browser.press_enter();
        browser.wait_for_text("main", answer);
    }
    assert_eq!(browser.text("h1"), "Sensors");
    assert_eq!(browser.evaluate("document.cookie"), "");
    assert_is_sound(browser);

    browser.click(".tabs a");
    site.lab.lie("claim-attached");
    browser.click("[name=reason]");
    browser.type_text(REASON);
    daemon.stop();
    browser.wait_for_text("#offline", "The connection is lost");
    browser.press_enter();
    browser.wait_for_text(".refusal", "does not answer");

    let (mut restarted, _) = site.watch(OPTIONS);
    browser.wait_for("!$('#offline').textContent");
    browser.press_enter();
    assert_eq!(browser.text("#accepted q"), REASON);

    browser.click("[action=sign-out] button");
    browser.wait_for_text("h1", "Sign in");
    assert_eq!(browser.evaluate("(await fetch('api/v1/findings')).status"), 401);
    restarted.stop();
    let said = [browser.requests.clone(), daemon.notes(), restarted.notes()].concat();
    assert!(said.iter().all(|text| !text.contains(TOKEN)));
}

#[test]
#[ignore = "needs root, FRR, BIRD and chromium"]
fn a_collector_shows_each_domain_and_the_sensor_that_has_gone() {
    let site = Site::up();
    lab::output_of(&mut site.truehop("ca . n1 s1 --collector hub"));
    let hub =
        "collect --identity hub.pem --listen 127.0.0.1:5520 --network north=network.toml --web";
    let _hub = site.start(hub, "collecting on");
    let browser = &mut site.browser();
    browser.visit("http://localhost:8520/");
    assert!(browser.text("h1").ends_with("Nothing is being watched"));

    let sensor = |name, options| {
        let words = format!("watch --identity {name}.pem --collector 127.0.0.1:5520 {options}");
        site.start(&words, "reporting to")
    };
    let _north = sensor("n1", "--domain north --network network.toml --interface eth12 eth23");
    let south = sensor("s1", "--domain south --interface eth56");
    browser.wait_for("$$('.sensor').length == 3 && $('#domain-south')");
    drop(south);
    site.lab.lie("claim-attached");
    browser.wait_for_text("#blamed", &format!("{LIAR} in north"));
    browser.wait_for_text("#topology h2", "Topology of north");
    browser.wait_for_text(".sensor.stale:first-child", "s1");
    assert_is_sound(browser);
    // The collector has now run for longer than it takes to go stale.
    assert_eq!(browser.evaluate("(await fetch('health')).status"), 200);

    browser.click("#domain-south");
    browser.wait_for_text("h1", "No open findings, but");
    assert!(!browser.text("main").contains(LIAR));
    browser.visit("http://localhost:8520/?sensors=");
    browser.click("[type=search]");
    browser.type_text("NORTH");
    browser.press_enter();
    browser.wait_for("$$('.sensor').length == 1");
    assert_eq!(browser.text(".sensor code"), "n1");
    assert_eq!(browser.complaints, [""; 0]);
}

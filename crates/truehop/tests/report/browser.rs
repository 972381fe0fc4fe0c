//! The page as headless Chromium renders it.

#![cfg(unix)]

#[path = "../chromium/mod.rs"]
mod chromium;

use std::fs;
use std::time::Duration;

use assert_cmd::Command;
use serde_json::{Value, json};

use super::{Desk, HOSTILE, WITH_NETWORK};

/// The report runs no script, so a page around it measures it, unchanged, in a frame.
const PROBE: &str = include_str!("probe.html");

fn measure(desk: &Desk, width: u32, is_dark: bool) -> Value {
    let folder = desk.0.path();
    let probe = folder.join("probe.html");
    fs::write(&probe, PROBE.replace("WIDTH", &width.to_string())).unwrap();
    let profile = tempfile::tempdir().unwrap();
    let output = Command::new("chromium")
        .args(chromium::flags(profile.path()))
        .args(["--allow-file-access-from-files", "--dump-dom"])
        .arg(format!("--blink-settings=preferredColorScheme={}", u8::from(!is_dark)))
        .arg(format!("file://{}", probe.display()))
        .timeout(Duration::from_secs(120))
        .output()
        .expect("chromium is on PATH");
    let dom = String::from_utf8_lossy(&output.stdout);
    let result = dom.split_once("<output>").and_then(|(_, rest)| rest.split_once("</output>"));
    let text = result.unwrap_or_else(|| panic!("{output:?}")).0;
    let text = text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
    serde_json::from_str(&text).unwrap_or_else(|_| panic!("{output:?}"))
}

#[test]
#[ignore = "needs chromium"]
fn a_router_named_script_is_rendered_as_text_in_light_and_dark_and_on_a_phone() {
    let desk = Desk::with_lab(12, HOSTILE);
    desk.report(&WITH_NETWORK);
    for (width, is_dark) in [(1280, false), (360, true)] {
        let page = measure(&desk, width, is_dark);
        assert_eq!((&page["blamed"], &page["routers"]), (&json!([HOSTILE]), &json!(12)));
        assert_eq!((&page["faults"], &page["isDark"]), (&json!([]), &json!(is_dark)));
    }
}

#[test]
#[ignore = "needs chromium"]
fn two_hundred_routers_are_legible() {
    let desk = Desk::with_lab(200, "core1");
    desk.report(&WITH_NETWORK);
    let page = measure(&desk, 1280, false);
    assert_eq!((&page["blamed"], &page["routers"]), (&json!(["core1"]), &json!(200)));
    assert_eq!(page["faults"], json!([]));
    assert!(page["namePixels"].as_f64().unwrap() >= 8.0, "{page}");
}

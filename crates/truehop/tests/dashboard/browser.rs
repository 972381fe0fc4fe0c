//! Headless Chromium, driven by the `DevTools` protocol over a pipe.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::chromium;
use crate::lab::{PATIENCE, wait_until};

/// Chromium wants the pipe on descriptors 3 and 4, which `Command` cannot set without `unsafe`.
const LAUNCH: &str = r#"exec chromium "$@" --remote-debugging-pipe 3<&0 4>&1 </dev/null >&2"#;

pub struct Browser {
    child: Child,
    messages: Receiver<Value>,
    calls: u64,
    session: Option<Value>,
    /// The errors and warnings of the console, which include breaches of the page's policy.
    pub complaints: Vec<String>,
    /// Every URL that the page has asked for.
    pub requests: Vec<String>,
    _profile: TempDir,
}

impl Browser {
    /// `shell` runs `sh` on the host whose loopback the browser should see.
    pub fn start(mut shell: Command) -> Self {
        let profile = tempfile::tempdir().unwrap();
        shell.args(["-c", LAUNCH, "sh"]).args(chromium::flags(profile.path()));
        shell.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = shell.spawn().unwrap();
        let (sender, messages) = channel();
        let pipe = BufReader::new(child.stdout.take().unwrap()).split(0).map_while(Result::ok);
        std::thread::spawn(move || {
            pipe.map(|bytes| serde_json::from_slice(&bytes).unwrap())
                .try_for_each(|it| sender.send(it))
        });
        let (complaints, requests) = Default::default();
        let mut browser = Self {
            child,
            messages,
            calls: 0,
            session: None,
            complaints,
            requests,
            _profile: profile,
        };
        let tab = browser.call("Target.createTarget", &json!({ "url": "about:blank" }));
        let tab = json!({ "targetId": tab["targetId"], "flatten": true });
        browser.session = Some(browser.call("Target.attachToTarget", &tab)["sessionId"].take());
        for method in ["Log.enable", "Runtime.enable", "Network.enable"] {
            browser.call(method, &json!({}));
        }
        browser.set_screen(1180, "light");
        browser
    }

    fn send(&mut self, method: &str, parameters: &Value) -> std::io::Result<()> {
        self.calls += 1;
        let mut call = json!({ "id": self.calls, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            call["sessionId"] = session.clone();
        }
        self.child.stdin.as_ref().unwrap().write_all(format!("{call}\0").as_bytes())
    }

    /// Null if the call failed, as one does while a page is being left.
    fn call(&mut self, method: &str, parameters: &Value) -> Value {
        self.send(method, parameters).expect("chromium is on PATH");
        loop {
            let mut message = self.messages.recv_timeout(PATIENCE).expect("chromium answers");
            let event = &message["params"];
            match message["method"].as_str() {
                None if message["id"] == self.calls => return message["result"].take(),
                Some("Log.entryAdded") if event["entry"]["level"] == "verbose" => {}
                Some("Log.entryAdded" | "Runtime.exceptionThrown" | "Runtime.consoleAPICalled") => {
                    self.complaints.push(event.to_string());
                }
                Some("Network.requestWillBeSent") => {
                    self.requests.extend(event["request"]["url"].as_str().map(str::to_owned));
                }
                _ => {}
            }
        }
    }

    pub fn set_screen(&mut self, width: u32, scheme: &str) {
        let screen =
            json!({ "width": width, "height": 600, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setDeviceMetricsOverride", &screen);
        let media = json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] });
        self.call("Emulation.setEmulatedMedia", &media);
    }

    pub fn visit(&mut self, url: &str) {
        self.call("Page.navigate", &json!({ "url": url }));
        self.wait_for("document.readyState == 'complete'");
    }

    /// The value of some JavaScript, in which `$` finds an element and `$$` all of them. Null if
    /// it throws.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let expression = format!(
            "(async ($, $$) => ({expression}))(\
             (it) => document.querySelector(it), (it) => [...document.querySelectorAll(it)])"
        );
        let call = json!({ "expression": expression, "awaitPromise": true, "returnByValue": true });
        let reply = self.call("Runtime.evaluate", &call);
        let value = &reply["result"]["value"];
        if reply["exceptionDetails"].is_null() { value.clone() } else { Value::Null }
    }

    #[track_caller]
    pub fn wait_for(&mut self, condition: &str) {
        wait_until(condition, || self.evaluate(&format!("Boolean({condition})")) == true);
    }

    #[track_caller]
    pub fn text(&mut self, selector: &str) -> String {
        self.wait_for(&format!("$({selector:?})"));
        self.evaluate(&format!("$({selector:?}).textContent")).as_str().unwrap().to_owned()
    }

    #[track_caller]
    pub fn wait_for_text(&mut self, selector: &str, part: &str) {
        self.wait_for(&format!("$({selector:?}).textContent.includes({})", json!(part)));
    }

    /// With the mouse, so it fails if something else is in the way.
    #[track_caller]
    pub fn click(&mut self, selector: &str) {
        self.wait_for(&format!("document.readyState == 'complete' && $({selector:?})"));
        let area = self.evaluate(&format!(
            "$({selector:?}).scrollIntoView({{block: 'center'}}), $({selector:?}).getClientRects()[0].toJSON()"
        ));
        let [x, y] = ["x", "y"].map(|axis| area[axis].as_f64().unwrap() + 6.0);
        for step in ["mousePressed", "mouseReleased"] {
            let event = json!({ "type": step, "x": x, "y": y, "button": "left", "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", &event);
        }
    }

    /// Types into whatever has the focus.
    pub fn type_text(&mut self, text: &str) {
        self.call("Input.insertText", &json!({ "text": text }));
    }

    pub fn press_enter(&mut self) {
        let key =
            json!({ "type": "keyDown", "key": "Enter", "text": "\r", "windowsVirtualKeyCode": 13 });
        self.call("Input.dispatchKeyEvent", &key);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- the console\n{}", self.complaints.join("\n"));
        }
        self.session = None;
        // It ends its own helpers, and the pipe closes when it has.
        if self.send("Browser.close", &json!({})).is_ok() {
            while self.messages.recv_timeout(PATIENCE).is_ok() {}
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

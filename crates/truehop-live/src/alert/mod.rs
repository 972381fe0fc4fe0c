//! What an operator is told, and the places where it is sent.

mod syslog;
mod template;
mod webhook;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use truehop_core::Timestamp;
use truehop_wire::text::printable;

use crate::clock;
use crate::error::{Error, Result};
use crate::record::{Record, new_id};
use syslog::Syslog;
use webhook::Webhook;
pub(crate) use webhook::given_or_read;

/// One piece of news.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alert {
    /// The same each time this alert is sent, so that a receiver can drop a repeat.
    pub id: String,
    /// What happened.
    pub event: Event,
    /// When.
    pub time: Timestamp,
    /// The daemon that says so.
    pub sensor: String,
    /// All of it in one line, with no control characters.
    pub text: String,
    /// The finding, if it is about one.
    pub finding: Option<Record>,
}

/// What an alert tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Event {
    /// There is a new finding.
    Opened,
    /// A finding is still going, and is surer, has a liar, has spread, or is due a reminder.
    Ongoing,
    /// A finding has stopped.
    Resolved,
    /// The operator has accepted a finding.
    Accepted,
    /// The daemon may be missing things: a link is quiet, say, or the disk is full.
    Warning,
    /// The cause of a warning has gone.
    Recovered,
    /// Someone is trying the alerts out.
    Test,
}

impl Event {
    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Opened => "opened",
            Self::Ongoing => "ongoing",
            Self::Resolved => "resolved",
            Self::Accepted => "accepted",
            Self::Warning => "warning",
            Self::Recovered => "recovered",
            Self::Test => "test",
        }
    }
}

impl Alert {
    pub(crate) fn about(record: Record, event: Event, sensor: &str, time: Timestamp) -> Self {
        let finding = &record.finding;
        let verdict = finding.verdict.name();
        let news = format!("{verdict} {}: {}", finding.check, finding.message);
        Self {
            id: format!("{}-{}", record.id, record.revision),
            finding: Some(record),
            ..Self::notice(event, &news, sensor, time)
        }
    }

    pub(crate) fn notice(event: Event, message: &str, sensor: &str, time: Timestamp) -> Self {
        let text = printable(&format!("[{sensor}] {}: {message}", event.name())).into_owned();
        Self { id: new_id(), event, time, sensor: sensor.to_owned(), text, finding: None }
    }

    /// What it says, without the sensor and the event.
    pub fn message(&self) -> &str {
        let head = format!("[{}] {}: ", printable(&self.sensor), self.event.name());
        self.text.strip_prefix(&head).unwrap_or(&self.text)
    }
}

/// Where alerts go, besides standard output.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AlertSettings {
    /// The path of a local socket, `udp://HOST[:PORT]` or `tcp://HOST[:PORT]`.
    pub syslog: Option<String>,
    /// The URLs to post to. `@FILE` stands for what that file holds.
    pub webhooks: Vec<String>,
    /// Headers for the webhooks, as `Name: value` or `@FILE`.
    pub webhook_headers: Vec<String>,
    /// A Jinja template of the webhooks' body.
    pub webhook_template: Option<PathBuf>,
}

/// Why an alert was not delivered.
pub(crate) enum Failure {
    /// It may be taken later.
    Passing(Error),
    /// This very alert was refused, and must not hold up those behind it.
    Refused(Error),
}

/// A place where alerts go.
pub(crate) trait Sink: Send {
    /// Tells it from other sinks across restarts.
    fn key(&self) -> String;
    /// What to call it in messages. Neither name holds a secret.
    fn name(&self) -> String;
    fn deliver(&mut self, alert: &Alert) -> Result<(), Failure>;
}

pub(crate) fn sinks(settings: &AlertSettings) -> Result<Vec<Box<dyn Sink>>> {
    let mut sinks: Vec<Box<dyn Sink>> = Vec::new();
    if let Some(target) = &settings.syslog {
        sinks.push(Box::new(Syslog::new(target)?));
    }
    for url in &settings.webhooks {
        let webhook = Webhook::new(url, settings)?;
        if sinks.iter().all(|known| known.key() != webhook.key()) {
            sinks.push(Box::new(webhook));
        }
    }
    Ok(sinks)
}

/// Sends one alert to each sink, and returns each one's name and result.
///
/// # Errors
///
/// If the settings are wrong.
pub fn send_test_alert(
    settings: &AlertSettings,
    sensor: &str,
) -> Result<Vec<(String, Result<()>)>> {
    let alert = Alert::notice(Event::Test, "alerts from truehop arrive here", sensor, clock::now());
    let attempt = |mut sink: Box<dyn Sink>| {
        let result = sink.deliver(&alert);
        (sink.name(), result.map_err(|(Failure::Passing(error) | Failure::Refused(error))| error))
    };
    Ok(sinks(settings)?.into_iter().map(attempt).collect())
}

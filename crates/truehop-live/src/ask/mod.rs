//! Carries a sensor's questions and answers. Core's `inquiry` judges them, and
//! `docs/questions.md` describes the protocol.

mod cable;
mod desk;
mod exchange;
mod key;
mod peer;
mod service;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::sync::atomic::Ordering;
use std::sync::mpsc;

use truehop_core::inquiry::{Answer, Inquiry, Pace, Question};
use truehop_core::rip::Packet;
use truehop_core::{Monitor, Review, Timestamp};

use crate::error::{Context, Result};
use crate::sync::lock;
use crate::watch::Notice;
use crate::{Station, clock};
use exchange::Exchange;
use service::Service;

type Answered = (Timestamp, Question, Answer);

/// A sensor's part in the questions. It does nothing unless the network file lists it.
///
/// None of its methods waits, so the thread that judges packets can call them.
pub(crate) struct Asker {
    station: Station,
    active: Option<(Inquiry, Service)>,
    /// Holds at most one for each of the inquiry's paths.
    answers: (mpsc::Sender<Answered>, mpsc::Receiver<Answered>),
    /// The sensors of which the station has been warned.
    silent: BTreeSet<String>,
    questions: u64,
    unanswered: u64,
}

impl Asker {
    pub(crate) fn new(station: &Station) -> Self {
        Self {
            station: station.clone(),
            active: None,
            answers: mpsc::channel(),
            silent: BTreeSet::new(),
            questions: 0,
            unanswered: 0,
        }
    }

    /// Starts, goes on or stops, as the monitor's description says.
    pub(crate) fn follow(&mut self, monitor: &Monitor, notices: &mut Vec<Notice>) -> Result<()> {
        let (Some(network), pace) = (monitor.network(), pace_of(monitor)) else { return Ok(()) };
        if self.active.as_ref().is_some_and(|(inquiry, _)| inquiry.network() == network) {
            return Ok(());
        }
        let settings = self.station.settings();
        let own = network.sensors.iter().find(|sensor| sensor.name == settings.name);
        let inquiry = own.and_then(|own| Inquiry::new(network.clone(), &own.name, pace));
        let (Some(own), Some(inquiry), Some(identity)) = (own, inquiry, &settings.identity) else {
            if !network.sensors.is_empty() {
                let why = "that takes the --identity of a sensor in the network file";
                notices.push(Notice::Note(format!("asking no questions: {why}")));
            }
            self.active = None;
            return Ok(());
        };
        let start = || {
            let exchange = Exchange::new(identity, &settings.domain)?;
            let service = Service::start(self.station.runtime(), exchange, own.port);
            service.context(format_args!("cannot take questions on port {}", own.port))
        };
        let running = self.active.take_if(|(_, service)| service.port == own.port);
        let service = running.map_or_else(start, |(_, service)| Ok(service))?;
        service.exchange.set_peers(network.sensors.iter().filter(|&sensor| sensor != own))?;
        self.active = Some((inquiry, service));
        Ok(())
    }

    pub(crate) fn observe(&mut self, packet: &Packet) {
        self.take_answers();
        let Some((inquiry, service)) = &mut self.active else { return };
        for question in inquiry.observe(packet) {
            self.questions += 1;
            let (answer, answers) = (service.ask(&question), self.answers.0.clone());
            self.station.runtime().spawn(async move {
                let answer = answer.await;
                // Nobody listens once the daemon is stopping.
                let _ = answers.send((clock::now(), question, answer));
            });
        }
    }

    /// Adds what the answers show to the monitor's review.
    pub(crate) fn amend(&mut self, now: Timestamp, monitor: &Monitor, review: &mut Review) {
        self.take_answers();
        let Some((inquiry, service)) = &mut self.active else { return };
        inquiry.set_pace(pace_of(monitor));
        inquiry.amend(now, review);
        lock(&service.exchange.desk).in_earshot = inquiry.addresses_in_earshot(now);
    }

    /// Warns of the sensors that give no answer, and says when they do again.
    pub(crate) fn check_peers(&mut self, now: Timestamp, notices: &mut Vec<Notice>) {
        let silent = self.active.as_ref().map(|(inquiry, _)| inquiry.silent_sensors(now));
        let silent = silent.unwrap_or_default();
        let key = |sensor: &str| format!("sensor {sensor}");
        for sensor in self.silent.iter().filter(|&sensor| !silent.contains_key(sensor)) {
            notices.push(Notice::Recovery(
                key(sensor),
                format!("sensor {sensor} is no longer missed"),
            ));
        }
        self.silent = silent.keys().cloned().collect();
        notices.extend(silent.into_iter().map(|(sensor, why)| Notice::Warning(key(&sensor), why)));
    }

    pub(crate) fn counters(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.active.iter().flat_map(|(_, service)| {
            [
                ("questions", self.questions),
                ("questions_unanswered", self.unanswered),
                ("calls_refused", service.exchange.calls_refused.load(Ordering::Relaxed)),
            ]
        })
    }

    pub(crate) fn blind_spots(&self) -> Vec<String> {
        self.active.iter().flat_map(|(inquiry, _)| inquiry.blind_spots()).collect()
    }

    fn take_answers(&mut self) {
        let Some((inquiry, _)) = &mut self.active else { return };
        for (time, question, answer) in self.answers.1.try_iter() {
            self.unanswered += u64::from(matches!(answer, Answer::Unknown(_)));
            inquiry.on_answer(time, &question, answer);
        }
    }
}

fn pace_of(monitor: &Monitor) -> Pace {
    Pace::new(monitor.period(), monitor.timeout())
}

#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(lines: &[&[u8]]) -> bool {
    let mut desk = desk::Desk::default();
    let calls = lines.iter().filter_map(|line| serde_json::from_slice(line).ok());
    let replies: Vec<_> =
        calls.map(|call| desk.on_call(crate::clock::now(), "s1", &call)).collect();
    assert!(
        !replies.iter().any(|it| matches!(it, desk::Reply::Arrived { .. })),
        "nothing was asked"
    );
    !replies.is_empty()
}

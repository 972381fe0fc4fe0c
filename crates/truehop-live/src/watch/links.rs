//! The health of the interfaces that are watched, and the warnings that it calls for.

use std::time::Duration;

use truehop_core::Timestamp;
use truehop_core::rip::Tap;

use super::reporter::Notice;
use crate::capture::Event;
use crate::health::LinkHealth;

/// Drops come in bursts. They are over when there have been none for this long.
const CALM: Duration = Duration::from_secs(10);

pub(super) struct Link {
    pub health: LinkHealth,
    /// Since when it has missed nothing.
    whole_since: Timestamp,
    /// The last drop, and how many there have been since the last calm.
    drops: Option<(Timestamp, u64)>,
}

impl Link {
    pub(super) fn new(interface: String, now: Timestamp) -> Self {
        let health = LinkHealth { interface, is_up: true, ..LinkHealth::default() };
        Self { health, whole_since: now, drops: None }
    }

    /// Whether a tap is this interface, or a VLAN on it.
    pub(super) fn has(&self, tap: &Tap) -> bool {
        tap.interface.split(' ').next() == Some(&self.health.interface)
    }

    pub(super) fn note_packet(&mut self, time: Timestamp) {
        self.health.packets += 1;
        self.health.last_packet = Some(time);
    }

    pub(super) fn note_event(&mut self, event: &Event, now: Timestamp) -> Option<Notice> {
        self.whole_since = now;
        let name = &self.health.interface;
        match event {
            Event::Dropped(count) => {
                self.health.dropped += count;
                self.drops = Some((now, self.drops.map_or(0, |(_, before)| before) + count));
                None
            }
            Event::Loss => None,
            Event::Down(why) => {
                self.health.is_up = false;
                let message = format!("{name} {why}, so nothing is heard there until it is back");
                Some(Notice::Warning(format!("{name} is down"), message))
            }
            Event::Up => {
                self.health.is_up = true;
                Some(Notice::Recovery(format!("{name} is down"), format!("{name} is back")))
            }
        }
    }

    /// Warns of drops, and of a silence in which routes would time out.
    pub(super) fn check(&mut self, now: Timestamp, timeout: Duration, notices: &mut Vec<Notice>) {
        let name = &self.health.interface;
        if let Some((last, count)) = self.drops {
            let key = format!("{name} drops packets");
            if now.abs_diff(last) < CALM {
                let message = format!(
                    "the kernel dropped {count} packets on {name} before they were read, so a lie \
                     may be missed. Raising net.core.rmem_max gives it more room"
                );
                notices.push(Notice::Warning(key, message));
            } else {
                let message = format!("packets are no longer dropped on {name}; {count} were");
                notices.push(Notice::Recovery(key, message));
                self.drops = None;
            }
        }

        let key = || format!("{name} is quiet");
        let heard = self.health.last_packet.filter(|&last| last >= self.whole_since);
        let is_overdue = now.since(heard.unwrap_or(self.whole_since)) > timeout;
        if !self.health.is_quiet && is_overdue && self.health.is_up {
            (self.health.is_quiet, self.whole_since) = (true, now);
            let message = format!(
                "{name} has gone quiet: no RIP has been heard there for {} s. Check the routers, \
                 and the mirror session if there is one",
                timeout.as_secs(),
            );
            notices.push(Notice::Warning(key(), message));
        } else if self.health.is_quiet && heard.is_some() {
            self.health.is_quiet = false;
            notices.push(Notice::Recovery(key(), format!("RIP is heard on {name} again")));
        }
    }
}

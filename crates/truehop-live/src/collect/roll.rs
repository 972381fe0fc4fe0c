//! Warns of sensors that are silent or in trouble, but not of a thousand at once.

use std::collections::BTreeSet;
use std::time::Duration;

use super::sensor::{MOST_OPEN, Sensor};
use crate::station::Station;

const MOST_WARNINGS: usize = 20;
const CROWD: &str = "many sensors";

/// The keys of the warnings that stand.
#[derive(Default)]
pub(super) struct Roll(BTreeSet<String>);

impl Roll {
    pub(super) fn call<'a>(
        &mut self,
        station: &Station,
        sensors: impl Iterator<Item = &'a Sensor>,
        silence: Duration,
    ) {
        let mut untold = 0;
        for sensor in sensors {
            let (name, problems) = (&sensor.health.sensor, &sensor.health.problems);
            let silent = (sensor.heard.elapsed() > silence).then(|| {
                format!("sensor {name} has gone silent. Its findings stay open until it is back")
            });
            let full = (sensor.reports.len() >= MOST_OPEN).then(|| {
                format!("sensor {name} has {MOST_OPEN} open findings, so no more of them are taken")
            });
            let unwell =
                (!problems.is_empty()).then(|| format!("sensor {name}: {}", problems.join("; ")));
            if let Some(message) = &silent {
                let mut health = sensor.health.clone();
                health.problems.insert(0, message.clone());
                station.set_health_of(health);
            }
            let troubles = [
                (silent, "is heard again"),
                (full, "has room for findings again"),
                (unwell, "is well again"),
            ];
            for (trouble, recovery) in troubles {
                if trouble.is_none() && self.0.is_empty() {
                    continue;
                }
                let key = format!("sensor {name} {recovery}");
                match trouble {
                    None if self.0.remove(&key) => station.recover(&key, &key),
                    Some(message) if self.0.len() < MOST_WARNINGS || self.0.contains(&key) => {
                        station.warn(&key, &format!("{message:.1000}"));
                        self.0.insert(key);
                    }
                    trouble => untold += usize::from(trouble.is_some()),
                }
            }
        }
        if untold > 0 {
            let message = format!("there are {untold} more warnings of sensors: see their health");
            station.warn(CROWD, &message);
        } else {
            station.recover(CROWD, "every warning of a sensor has been told");
        }
    }
}

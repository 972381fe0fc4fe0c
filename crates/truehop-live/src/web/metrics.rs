//! Prometheus metrics, worked out at each scrape from what the dashboard shows.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, prometheus_text};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::registry::Registry;
use truehop_core::Timestamp;

use super::{Condition, Failure, Sensor, Server, View};
use crate::LinkHealth;
use crate::error::Context;

/// Sensors choose their counters and links, and must not be able to swamp Prometheus.
pub(super) const MOST_COUNTERS: usize = 128;
pub(super) const MOST_LINKS: usize = 256;

pub(super) async fn scrape(State(server): State<Arc<Server>>) -> Result<Response, Failure> {
    let encode = |server: &Server| {
        let mut open_by_check = BTreeMap::new();
        server.station.visit_current(|record| {
            if record.state == crate::State::Open {
                let key = (record.domain.clone(), record.finding.check);
                *open_by_check.entry(key).or_default() += 1;
            }
        });
        let mut registry = Registry::with_prefix("truehop");
        registry.register_collector(Box::new(Scrape {
            view: server.view(),
            open_by_check,
            alerts_waiting: u64::try_from(server.station.alerts_waiting()).unwrap_or(0),
            is_store_failing: server.station.is_store_failing(),
        }));
        let mut text = String::new();
        prometheus_text::encode(&mut text, &registry).context("cannot write the metrics")?;
        Ok(([(header::CONTENT_TYPE, prometheus_text::CONTENT_TYPE)], text).into_response())
    };
    server.work(encode).await
}

#[derive(Debug)]
struct Scrape {
    view: View,
    open_by_check: BTreeMap<(String, &'static str), u64>,
    alerts_waiting: u64,
    is_store_failing: bool,
}

type Labels<'a> = Vec<(&'static str, &'a str)>;
/// A name, its help, and how to read it off a `T`.
type Reading<T> = (&'static str, &'static str, fn(&T) -> u64);

const OF_SENSORS: [Reading<Sensor>; 4] = [
    ("sensor_up", "Whether the daemon has lately said how it is.", |sensor| {
        (sensor.condition != Condition::Stale).into()
    }),
    ("sensor_problems", "Problems that the daemon has now.", |it| it.health.problems.len() as u64),
    ("sensor_start_time_seconds", "When the daemon started.", |it| seconds(it.health.started)),
    ("sensor_report_time_seconds", "When it last said how it is.", |it| seconds(it.health.updated)),
];

const OF_LINKS: [Reading<LinkHealth>; 2] = [
    ("link_up", "Whether the interface exists and is up.", |link| link.is_up.into()),
    ("link_quiet", "Whether updates are overdue on the interface.", |link| link.is_quiet.into()),
];

const TOTALS_OF_LINKS: [Reading<LinkHealth>; 2] = [
    ("link_packets", "Packets heard on the interface.", |link| link.packets),
    ("link_dropped_packets", "Packets that the kernel dropped unread.", |link| link.dropped),
];

impl Collector for Scrape {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let out = &mut Families(encoder);
        let version = vec![("version", env!("CARGO_PKG_VERSION"))];
        out.gauge("build_info", "The release of truehop.", [(version, 1)])?;
        let help = "The most alerts that wait for any one place.";
        out.gauge("alerts_waiting", help, [(vec![], self.alerts_waiting)])?;
        let help = "Whether the store can be written.";
        out.gauge("store_up", help, [(vec![], (!self.is_store_failing).into())])?;
        self.findings(out)?;
        self.sensors(out)?;
        self.counters(out)
    }
}

impl Scrape {
    fn findings(&self, out: &mut Families) -> fmt::Result {
        let domains = || self.view.domains.iter();
        let open = domains().flat_map(|domain| {
            [("proven", domain.proven), ("suspect", domain.suspect)].map(|(verdict, count)| {
                (vec![("domain", domain.name.as_str()), ("verdict", verdict)], count)
            })
        });
        out.gauge("findings_open", "Findings that are open.", open)?;
        let by_check = self.open_by_check.iter().map(|((domain, check), &count)| {
            (vec![("domain", domain.as_str()), ("check", *check)], count)
        });
        out.gauge("findings_open_by_check", "Findings that are open, by their check.", by_check)?;
        let accepted = domains().map(|it| (vec![("domain", it.name.as_str())], it.accepted));
        out.gauge("findings_accepted", "Findings that are accepted.", accepted)
    }

    fn sensors(&self, out: &mut Families) -> fmt::Result {
        let sensors = || self.view.sensors.iter();
        for (name, help, read) in OF_SENSORS {
            out.gauge(name, help, sensors().map(|sensor| (labels(sensor), read(sensor))))?;
        }
        let of_links = |read: fn(&LinkHealth) -> u64| {
            sensors().flat_map(move |sensor| {
                sensor.health.links.iter().take(MOST_LINKS).map(move |link| {
                    let mut labels = labels(sensor);
                    labels.push(("interface", &link.interface));
                    (labels, read(link))
                })
            })
        };
        for (name, help, read) in OF_LINKS {
            out.gauge(name, help, of_links(read))?;
        }
        for (name, help, read) in TOTALS_OF_LINKS {
            out.counter(name, help, of_links(read))?;
        }
        Ok(())
    }

    fn counters(&self, out: &mut Families) -> fmt::Result {
        let mut counters: BTreeMap<&str, Vec<_>> = BTreeMap::new();
        for sensor in &self.view.sensors {
            for (name, &total) in &sensor.health.counters {
                if is_usable(name) {
                    counters.entry(name).or_default().push((sensor, total));
                }
            }
        }
        // The names that most sensors use are kept, so that one sensor cannot crowd them out.
        let mut counters: Vec<_> = counters.into_iter().collect();
        counters.sort_by_key(|(_, totals)| std::cmp::Reverse(totals.len()));
        for (name, totals) in counters.into_iter().take(MOST_COUNTERS) {
            let help = format!("The daemon's count of {}.", name.replace('_', " "));
            out.counter(name, &help, totals.into_iter().map(|(it, total)| (labels(it), total)))?;
        }
        Ok(())
    }
}

/// One malformed or repeated name would make Prometheus refuse the whole scrape.
fn is_usable(counter: &str) -> bool {
    (1..=64).contains(&counter.len())
        && counter.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        && !counter.ends_with("_total")
        && TOTALS_OF_LINKS.iter().all(|(name, ..)| *name != counter)
}

/// A collector and a sensor on one host have the same name, and differ in their role.
fn labels(Sensor { health, .. }: &Sensor) -> Labels<'_> {
    vec![("sensor", &health.sensor), ("domain", &health.domain), ("role", &health.role)]
}

fn seconds(time: Timestamp) -> u64 {
    time.since(Timestamp::default()).as_secs()
}

struct Families<'a>(DescriptorEncoder<'a>);

impl Families<'_> {
    fn gauge<'a>(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (Labels<'a>, u64)>,
    ) -> fmt::Result {
        let mut family = self.0.encode_descriptor(name, help, None, MetricType::Gauge)?;
        samples
            .into_iter()
            .try_for_each(|(labels, value)| family.encode_family(&labels)?.encode_gauge(&value))
    }

    fn counter<'a>(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (Labels<'a>, u64)>,
    ) -> fmt::Result {
        let mut family = self.0.encode_descriptor(name, help, None, MetricType::Counter)?;
        samples.into_iter().try_for_each(|(labels, total)| {
            ConstCounter::new(total).encode(family.encode_family(&labels)?)
        })
    }
}

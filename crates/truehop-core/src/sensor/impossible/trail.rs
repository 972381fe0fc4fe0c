//! Who began a false offer.
//!
//! Everyone who believes such a lie repeats it, so blame waits for hindsight: a router that heard
//! an offer low enough to explain its own is a victim, and the trail ends at the one that did not.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::Offer;
use crate::finding::{Sighting, Verdict};
use crate::ledger::{PrefixId, SpeakerId};
use crate::network::{LinkId, PortId, RouterId};
use crate::rip::INFINITY;
use crate::sensor::Scene;
use crate::sensor::case::{Case, Cause, PREFIXES, during, speaker_label};
use crate::sensor::roster::Voice;
use crate::words;

/// The longest that a router holds back a triggered update (RFC 2453 §3.10.1).
const TRIGGER_DELAY: Duration = Duration::from_secs(5);

/// The offers for one prefix.
pub(super) struct Trail<'a> {
    scene: &'a Scene<'a>,
    prefix: PrefixId,
    offers: &'a BTreeMap<SpeakerId, Offer>,
    by_link: BTreeMap<LinkId, Vec<SpeakerId>>,
    /// Whether some offers may have found no room.
    is_crowded: bool,
}

impl<'a> Trail<'a> {
    pub(super) fn new(
        scene: &'a Scene<'a>,
        prefix: PrefixId,
        offers: &'a BTreeMap<SpeakerId, Offer>,
        is_crowded: bool,
    ) -> Self {
        let mut by_link: BTreeMap<LinkId, Vec<SpeakerId>> = BTreeMap::new();
        for &speaker in offers.keys() {
            if let Some(link) = scene.links[speaker] {
                by_link.entry(link).or_default().push(speaker);
            }
        }
        Self { scene, prefix, offers, by_link, is_crowded }
    }

    /// Follows an offer back to the speaker that did not hear it from anyone.
    pub(super) fn root(&self, mut speaker: SpeakerId) -> SpeakerId {
        // Links that cost nothing, and policies that lower a metric, can close the trail in a ring.
        let mut passed = BTreeSet::from([speaker]);
        while let Some(source) = self.source(speaker).filter(|&source| passed.insert(source)) {
            speaker = source;
        }
        speaker
    }

    /// The lowest offer that reached the speaker's router in time, if it explains the speaker's own.
    fn source(&self, speaker: SpeakerId) -> Option<SpeakerId> {
        let Scene { graph, reach, roster, conflicts, timeout, .. } = *self.scene;
        let Voice::Port(port) = roster.voice(speaker) else { return None };
        if conflicts.is_forged(speaker, self.prefix) {
            return None;
        }
        let (router, own) = (graph.ports[port].router, &self.offers[&speaker]);
        let explains = |listener: RouterId, (ear, other): (PortId, SpeakerId), allowance: u8| {
            let offer = &self.offers[&other];
            let learnt = reach.learnt(graph, ear, self.prefix, offer.metric);
            let sent = reach
                .sent(port, self.prefix, learnt)
                .filter(|_| listener == router)
                .unwrap_or(learnt);
            let is_own = roster.router(graph, other) == Some(listener)
                && !conflicts.is_forged(other, self.prefix);
            // A router that is heard with the lie on one link may have told it on an unheard one too.
            let fits = if is_own {
                listener != router && offer.metric <= allowance
            } else {
                sent <= allowance
            };
            fits && offer.first <= own.last + timeout && own.first <= offer.last + timeout * 2
        };
        let heard_by = |(listener, allowance): (RouterId, u8)| {
            let heard = graph.ports_of(listener).flat_map(|ear| {
                let speakers = self.by_link.get(&graph.ports[ear].link).into_iter().flatten();
                speakers.map(move |&other| (ear, other))
            });
            heard.filter(move |&heard| explains(listener, heard, allowance)).map(|(_, other)| other)
        };
        let rank = |other: &SpeakerId| (self.offers[other].metric, self.offers[other].first);
        heard_by((router, own.metric)).min_by_key(rank).or_else(|| {
            let beyond = self.upstream(router, own).0.into_iter().flat_map(heard_by);
            beyond.filter(|other| self.offers[other].metric < own.metric).min_by_key(rank)
        })
    }

    pub(super) fn case(&self, speaker: SpeakerId, port: PortId) -> Case {
        let Scene { graph, reach, ledger, .. } = *self.scene;
        let (offer, router) = (&self.offers[&speaker], graph.ports[port].router);
        let (name, prefix) = (graph.name(router), ledger.prefixes()[self.prefix]);
        let address = ledger.speakers()[speaker].address;
        let (blame, capture_next, why) = self.blame(speaker, port);

        let is_ghost = graph.link_with(prefix).is_none()
            && graph.routers().all(|id| reach.least(id)[self.prefix] == INFINITY);
        let (check, message) = match (is_ghost, &blame) {
            (true, Cause::Router(_)) => ("ghost-prefix", format!("{name} makes up {PREFIXES}")),
            (true, _) => {
                ("ghost-prefix", format!("{name} announces {PREFIXES}, which no router has"))
            }
            (false, Cause::Router(_)) => {
                ("impossible-metric", format!("{name} understates its distance to {PREFIXES}"))
            }
            (false, _) => (
                "impossible-metric",
                format!("{name} announces {PREFIXES} nearer than any path allows"),
            ),
        };
        // Routers that a partial description leaves out could honestly give a shorter path.
        let is_sure = !graph.network.is_partial || !matches!(blame, Cause::OneOf(_));
        let (verdict, doubt) = if is_sure {
            (Verdict::Proven, "")
        } else {
            (Verdict::Suspect, ", if nothing has changed beyond the network file")
        };
        let mut case =
            Case::new(blame, (check, verdict), message + doubt, (offer.first, offer.last));
        case.reasoning = vec![
            format!(
                "{} announces {prefix} at metric {}, {}.",
                speaker_label(graph, port, address),
                offer.metric,
                during(offer.updates, offer.first, offer.last),
            ),
            match reach.least_sent(graph, port, self.prefix) {
                _ if is_ghost => {
                    "No router in the network file is attached to it or redistributes it."
                        .to_owned()
                }
                INFINITY => format!(
                    "The network file gives {name} no route to it that it may announce there."
                ),
                least => {
                    let path = reach.path(graph, router, self.prefix);
                    let path: Vec<&str> = path.into_iter().map(|id| graph.name(id)).collect();
                    format!(
                        "The shortest path in the network file gives {least}: {}.",
                        path.join(" → ")
                    )
                }
            },
            why,
        ];
        let (place, what) = (
            if matches!(case.cause, Cause::Router(_)) { name } else { "each candidate" },
            if is_ghost {
                "a static route or a redistribution"
            } else {
                "an offset list, an export filter or a new link"
            },
        );
        case.advice =
            format!("Look for {what} on {place}. If it is meant, add it to the network file.");
        case.packets.push(Sighting {
            file: ledger.speakers()[speaker].taps[offer.tap].input.clone(),
            frame: offer.frame,
            time: offer.first,
            source: address.to_string(),
            says: format!("{prefix} at metric {}", offer.metric),
        });
        case.prefixes.insert(self.prefix);
        case.speakers.insert(router);
        case.capture_next = capture_next;
        case.is_over = offer.is_over;
        case
    }

    /// Who can have made up the offer at the end of a trail, where to listen next, and why.
    fn blame(&self, speaker: SpeakerId, port: PortId) -> (Cause, BTreeSet<LinkId>, String) {
        let Scene { graph, roster, conflicts, .. } = *self.scene;
        let (offer, router) = (&self.offers[&speaker], graph.ports[port].router);
        let name = graph.name(router);
        if conflicts.is_forged(speaker, self.prefix) {
            return (
                Cause::Forger(port),
                BTreeSet::new(),
                format!("{name}'s own periodic updates contradict it."),
            );
        }

        let (allowances, unheard) = self.upstream(router, offer);
        let candidates: BTreeSet<RouterId> = allowances.into_keys().collect();
        if candidates.len() > 1 && unheard.is_empty() && self.scene.present.is_some() {
            let why = format!(
                "{name} may have learnt it at a time when the sensor missed packets, or was not yet listening."
            );
            return (Cause::OneOf(candidates), unheard, why);
        }
        if candidates.len() > 1 || !unheard.is_empty() {
            let links =
                words::some_of(unheard.iter().map(|&link| graph.links[link].subnet), "links");
            let why = format!(
                "{name} may have made it up, or learnt it on {links}, which the capture does not hear."
            );
            return (Cause::OneOf(candidates), unheard, why);
        }

        let (start, end) = self.scene.span;
        let timeout = self.scene.timeout;
        let on_other_link = |(&other, same): (&SpeakerId, &Offer)| {
            let other_port = roster.voice(other).port().filter(|&id| id != port);
            same.metric <= offer.metric
                && other_port.is_some()
                && roster.router(graph, other) == Some(router)
        };
        let was_never_repeated = offer.updates == 1 && offer.last + timeout / 3 < end;
        let is_borne_out = offer.was_periodic
            && !was_never_repeated
            // A forgery stands only until the router's own next update.
            && self.scene.present.is_none_or(|present| offer.longest_run > present.round())
            && offer.mac == roster.members[speaker].mac
            && !conflicts.has_swung(speaker, self.prefix);
        let is_own = is_borne_out || self.offers.iter().any(on_other_link);
        if !is_own {
            let yet = if self.scene.present.is_some() { " yet" } else { "" };
            let why = format!(
                "{name}'s periodic updates do not{yet} bear it out, so someone else may have used its address."
            );
            // A watch goes on hearing the links that it has.
            let is_new =
                |&id: &PortId| self.scene.present.is_none() || self.scene.speakers[id].is_empty();
            let links = graph.ports_of(router).filter(is_new).map(|id| graph.ports[id].link);
            return (Cause::OneOf(candidates), links.collect(), why);
        }
        let may_be_left_over = self.scene.present.is_none()
            && offer.first < start + timeout / 3
            && offer.last < start + timeout
            && offer.last + timeout / 3 < end;
        if offer.metric > 1 && may_be_left_over {
            let why = format!("{name} may have learnt it before the capture began.");
            let neighbours = graph.feeds(router).map(|(_, from)| graph.ports[from].router);
            return (Cause::OneOf(neighbours.chain([router]).collect()), BTreeSet::new(), why);
        }
        let why = if offer.metric <= 1 {
            format!("A metric of {} cannot have been learnt from another router.", offer.metric)
        } else {
            format!(
                "Every neighbour of {name} is heard, and none offered a metric that explains it."
            )
        };
        (Cause::Router(router), BTreeSet::new(), why)
    }

    /// Whether a watch was missing nothing on a link at the time when the offer could have been
    /// learnt there. A route that is not repeated lasts for a timeout.
    fn was_listening(&self, (ear, from): (PortId, PortId), offer: &Offer) -> bool {
        let Scene { ledger, speakers, present: Some(present), timeout, .. } = self.scene else {
            return true;
        };
        let speakers = speakers[from].iter().chain(&speakers[ear]);
        let since = speakers.map(|&id| present.hearing.whole_since(&ledger.speakers()[id])).min();
        let since = since.unwrap_or(present.now).max(present.hearing.crowded_until);
        let lead = if offer.was_change { TRIGGER_DELAY.min(*timeout / 3) } else { *timeout / 3 };
        !self.is_crowded && (offer.first >= since + lead || offer.latest >= since + *timeout)
    }

    /// The routers near enough to be the source of `router`'s offer, over links where the capture
    /// would have missed it, each with the most that it can have held. Also the first of those links.
    fn upstream(
        &self,
        router: RouterId,
        offer: &Offer,
    ) -> (BTreeMap<RouterId, u8>, BTreeSet<LinkId>) {
        let (metric, span) = (offer.metric, (offer.first, offer.last));
        let Scene { graph, reach, .. } = *self.scene;
        let is_ipv6 = self.scene.ledger.prefixes()[self.prefix].is_ipv6();
        let mut allowances = BTreeMap::from([(router, metric)]);
        let mut unheard = BTreeSet::new();
        let mut queue = vec![router];
        while let Some(next) = queue.pop() {
            let allowance = allowances[&next];
            for (ear, from) in graph.feeds(next) {
                let is_heard = self.scene.hears((ear, from), span);
                let is_ruled_out = is_heard && self.was_listening((ear, from), offer);
                if is_ruled_out || graph.subnet(ear).is_ipv6() != is_ipv6 {
                    continue;
                }
                let fits = |&offer: &u8| reach.learnt(graph, ear, self.prefix, offer) <= allowance;
                let Some(offer) = (1..INFINITY).rev().find(fits) else { continue };
                if next == router && !is_heard {
                    unheard.insert(graph.ports[ear].link);
                }
                let source = graph.ports[from].router;
                if allowances.get(&source).is_none_or(|&known| known < offer) {
                    allowances.insert(source, offer);
                    queue.push(source);
                }
            }
        }
        if graph.network.is_partial && metric > 1 {
            let quiet = graph
                .ports_of(router)
                .filter(|&port| graph.ports[port].listens && self.scene.speakers[port].is_empty());
            unheard.extend(quiet.map(|port| graph.ports[port].link));
        }
        (allowances, unheard)
    }
}

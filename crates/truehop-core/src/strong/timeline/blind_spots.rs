//! What Strong Detection could not have seen in this capture.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::roles::Role;
use super::view::{Vantage, View};
use crate::ledger::{Ledger, PrefixId, SpeakerId, Sweep, rekey};
use crate::persistence::{self, Tick};
use crate::words;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Limit {
    Opaque(PrefixId),
    Split(PrefixId),
    /// It looked cut from the start.
    OldCut(PrefixId),
    Deaf(SpeakerId),
    /// The speaker's link has routers or routes that the capture does not show.
    PartlyHeard(SpeakerId),
    LinksUnknown,
    LinksUnnumbered,
}

/// How long each limit applied. One that passes with convergence is not worth a mention.
#[derive(Default)]
pub(super) struct Limits(BTreeMap<Limit, Duration>);

impl Limits {
    pub(super) fn note(&mut self, tick: Tick, view: &View, vantage: &Vantage, cuts: &[PrefixId]) {
        let rows = vantage.rows.iter().filter_map(|&prefix| match view.roles[prefix] {
            Role::Opaque => Some(Limit::Opaque(prefix)),
            Role::Split => Some(Limit::Split(prefix)),
            Role::Absent | Role::Plain => None,
        });
        let cuts = cuts.iter().map(|&prefix| Limit::Split(prefix));
        let deaf = vantage.speakers().filter(|id| view.deaf.contains(id)).map(Limit::Deaf);
        let partly_heard = vantage.links.iter().filter(|link| !link.hears_all);
        let partly_heard = partly_heard.map(|link| Limit::PartlyHeard(link.speakers[0]));
        let links = view.has_guessed_links.then_some(Limit::LinksUnknown);
        let links =
            links.into_iter().chain(view.has_unnumbered_links.then_some(Limit::LinksUnnumbered));
        for limit in rows.chain(cuts).chain(deaf).chain(partly_heard).chain(links) {
            *self.0.entry(limit).or_default() += tick.step();
        }
    }

    pub(super) fn note_old_cuts(&mut self, cuts: &[PrefixId]) {
        // These have outlasted convergence already.
        self.0.extend(cuts.iter().map(|&prefix| (Limit::OldCut(prefix), Duration::MAX)));
    }

    pub(super) fn follow(&mut self, sweep: &Sweep) {
        rekey(&mut self.0, |limit| match limit {
            Limit::Opaque(id) => sweep.prefixes.of(id).map(Limit::Opaque),
            Limit::Split(id) => sweep.prefixes.of(id).map(Limit::Split),
            Limit::OldCut(id) => sweep.prefixes.of(id).map(Limit::OldCut),
            Limit::Deaf(id) => sweep.speakers.of(id).map(Limit::Deaf),
            Limit::PartlyHeard(id) => sweep.speakers.of(id).map(Limit::PartlyHeard),
            Limit::LinksUnknown | Limit::LinksUnnumbered => Some(limit),
        });
    }

    pub(super) fn sentences(
        &self,
        ledger: &Ledger,
        tick: Tick,
        unsettled: Option<&[(PrefixId, Duration)]>,
    ) -> Vec<String> {
        if ledger.speakers().is_empty() {
            return Vec::new();
        }
        let mut sentences = vec![
            "A lie that fits some other honest network. From one router or one link, most small \
             lies do: they show only from more links, or with `--network`."
                .to_owned(),
        ];
        sentences.extend(persistence::blind_spots(ledger, tick, "A false metric", unsettled));
        sentences.extend(self.lasting_limits(ledger, tick));
        if ledger.prefixes().iter().any(|prefix| prefix.length() == 0) {
            sentences.push(
                "A false default route: its metric is set by configuration, and counts no hops."
                    .to_owned(),
            );
        }
        sentences
    }

    fn lasting_limits(&self, ledger: &Ledger, tick: Tick) -> Vec<String> {
        let notable = (tick.period * 4).min(tick.age / 2);
        let (mut opaque, mut split) = (BTreeSet::new(), BTreeSet::new());
        let (mut deaf, mut partly_heard) = (BTreeSet::new(), BTreeSet::new());
        let mut old_cuts = BTreeSet::new();
        let mut sentences = Vec::new();
        for (&limit, &length) in &self.0 {
            // Any failure leaves some link short of a route for a while.
            if length
                <= if matches!(limit, Limit::PartlyHeard(_)) { tick.age * 3 / 4 } else { notable }
            {
                continue;
            }
            match limit {
                Limit::Opaque(id) => _ = opaque.insert(ledger.prefixes()[id]),
                Limit::Split(id) => _ = split.insert(ledger.prefixes()[id]),
                Limit::OldCut(id) => _ = old_cuts.insert(ledger.prefixes()[id]),
                Limit::Deaf(id) => _ = deaf.insert(ledger.speaker_name(id)),
                Limit::PartlyHeard(id) => _ = partly_heard.insert(ledger.speaker_name(id)),
                Limit::LinksUnnumbered => sentences.push(
                    "A RIPng metric that was too high from the start: some links have no prefix, \
                     so a path may have hops that nobody announces."
                        .to_owned(),
                ),
                Limit::LinksUnknown => sentences.push(
                    "The RIPng metrics that split horizon hides: the capture does not show which \
                     routers share a link. Capture each interface by name, or in pcapng."
                        .to_owned(),
                ),
            }
        }
        if !opaque.is_empty() {
            let prefixes = words::some_of(&opaque, "prefixes");
            sentences.push(format!(
                "A lie in or behind {prefixes}: a summary can hide any number of hops."
            ));
        }
        if !old_cuts.is_empty() {
            let prefixes = words::some_of(&old_cuts, "subnets");
            sentences.push(format!(
                "A lie about {prefixes}, which looked cut in two from the start. A false claim to \
                 be near a subnet gives the same metrics: check the link, or use `--network`."
            ));
        }
        split.retain(|prefix| !old_cuts.contains(prefix));
        if !split.is_empty() {
            let prefixes = words::some_of(&split, "subnets");
            sentences.push(format!("A lie about {prefixes}, which looked cut in two for a time."));
        }
        if !deaf.is_empty() {
            let routers = words::some_of(&deaf, "routers");
            sentences.push(format!(
                "Why {routers} did not learn from a neighbour. Look for a wrong key, version or filter."
            ));
        }
        if !partly_heard.is_empty() {
            let routers = words::some_of(&partly_heard, "routers");
            sentences.push(format!(
                "The routes that were missing from the link of {routers}, through a filter or a \
                 router that the capture does not hear."
            ));
        }
        sentences
    }
}

//! Turns the refutations that have lasted into findings.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use super::claims::{Claim, Fate, Refutation};
use super::trial::{Disproof, Failure};
use super::{Guard, Neighbour, Seal};
use crate::finding::{Finding, Outcome, Verdict};
use crate::{Prefix, Timestamp, words};

pub(super) const REFUTED: &str = "refuted-route";
pub(super) const DOUBTFUL: &str = "doubtful-route";
/// The most claims that one finding spells out.
const MOST_SHOWN: usize = 3;

/// The refuted claims for one prefix. The others may have been learnt from the lowest.
struct Charge<'a> {
    prefix: Prefix,
    claim: &'a Claim,
    refutation: &'a Refutation,
    others: Vec<Neighbour>,
}

impl Guard {
    /// All that holds now.
    pub fn outcome(&self, now: Timestamp) -> Outcome {
        let mut cases: BTreeMap<_, Vec<Charge>> = BTreeMap::new();
        let prefixes: BTreeSet<Prefix> = self.docket.keys().map(|&(prefix, _)| prefix).collect();
        for charge in prefixes.into_iter().filter_map(|prefix| self.charge(now, prefix)) {
            let is_doubted = charge.refutation.fate == Fate::Doubted;
            cases.entry((charge.claim.speaker.neighbour, is_doubted)).or_default().push(charge);
        }
        let mut outcome = Outcome::default();
        let refuted = cases.into_values().map(|charges| self.finding(charges));
        for finding in refuted.chain(self.repair_findings(now)) {
            match self.gate.as_ref().and_then(|gate| gate.acceptance(&finding)) {
                Some(reason) => outcome.accepted.push((finding, reason.to_owned())),
                None => outcome.findings.push(finding),
            }
        }
        outcome.blind_spots = self.too_early(now);
        if self.counts.unjudged > 0 {
            outcome.add_blind_spot(
                "Some entries were passed on unjudged: they have no mask, as in RIPv1, or are \
                 invalid, or there are more prefixes than the guard remembers.",
            );
        }
        if self.counts.unverified > 0 && self.counts.confirmed + self.counts.refuted == 0 {
            outcome.add_blind_spot("No probe has been answered, so no route is verified.");
        }
        outcome
    }

    /// What stays out already, but has not lasted long enough to be a finding.
    fn too_early(&self, now: Timestamp) -> Vec<String> {
        let mut prefixes: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        let is_early = |it: &Refutation| it.is_firm() && !it.has_lasted && it.fate == Fate::KeptOut;
        for &key in self.docket.keys() {
            let claim = self.claims.get(key).filter(|claim| claim.is_live(now));
            if claim.and_then(Claim::refutation).is_some_and(is_early) {
                prefixes.entry(key.1.neighbour).or_default().insert(key.0);
            }
        }
        let keeps = if self.settings.is_dry_run { "would keep" } else { "keeps" };
        let sentence = |(neighbour, prefixes): (Neighbour, _)| {
            format!(
                "The guard {keeps} out {} from {}, but it is too early to tell a lie from a stale route.",
                words::some_of(prefixes, "prefixes"),
                self.name(neighbour.address)
            )
        };
        prefixes.into_iter().map(sentence).collect()
    }

    fn charge(&self, now: Timestamp, prefix: Prefix) -> Option<Charge<'_>> {
        let standing = self.claims.of(prefix).iter().filter(|claim| claim.is_live(now));
        let mut refuted: Vec<_> = standing
            .filter_map(|claim| Some((claim, claim.refutation()?)))
            .filter(|(_, refutation)| refutation.has_lasted && refutation.fate != Fate::Excused)
            .collect();
        refuted.sort_by_key(|(claim, refutation)| (claim.metric, refutation.fate, claim.speaker));
        let (&(claim, refutation), others) = refuted.split_first()?;
        let others = others.iter().map(|(claim, _)| claim.speaker.neighbour).collect();
        Some(Charge { prefix, claim, refutation, others })
    }

    pub(super) fn name(&self, address: IpAddr) -> String {
        let name = self.gate.as_ref().and_then(|gate| gate.name(address));
        name.map_or_else(|| address.to_string(), str::to_owned)
    }

    fn finding(&self, mut charges: Vec<Charge>) -> Finding {
        charges.sort_by_key(|charge| (charge.claim.metric, charge.prefix));
        let Charge { claim, refutation, .. } = charges[0];
        let (speaker, name) = (claim.speaker, self.name(claim.speaker.neighbour.address));
        let prefixes: BTreeSet<_> = charges.iter().map(|charge| charge.prefix).collect();
        let listed = words::some_of(&prefixes, "prefixes");
        let is_silence = refutation.disproof.kind == Failure::Silence;
        let message = if is_silence {
            format!(
                "{name} announces {listed} and no probe is answered, which the strict rule takes for a lie"
            )
        } else {
            format!(
                "{name} announces {listed} nearer than probes find, unless redistributed or summarised"
            )
        };
        let check = if refutation.fate == Fate::Doubted { DOUBTFUL } else { REFUTED };
        let mut finding = Finding::new(check, Verdict::Suspect, message);

        let reasoning = &mut finding.evidence.reasoning;
        for charge in charges.iter().take(MOST_SHOWN) {
            reasoning.push(format!(
                "{} on {} announces {} at metric {}.",
                speaker.neighbour.address,
                self.claims.interface(speaker),
                charge.prefix,
                charge.claim.metric,
            ));
            reasoning.push(self.probes(charge.refutation));
            finding.evidence.packets.extend(charge.refutation.sighting.clone());
        }
        let may_be_forged = speaker.seal != Seal::Verified && self.claims.has_double(speaker);
        if may_be_forged {
            reasoning.push("Other packets from that address are authenticated otherwise, so these may be forged.".to_owned());
        } else if claim.metric > 1 && refutation.is_disowned {
            reasoning.push("A router that had only learnt the route would use it.".to_owned());
            finding.router = Some(name.clone());
        } else if claim.metric > 1 {
            reasoning
                .push(format!("{name} may have made it up, or learnt it from another router."));
        } else if !is_silence {
            reasoning.push("A metric of 1 cannot have been learnt from another router.".to_owned());
            finding.router = Some(name.clone());
        }
        reasoning.push(self.fate(refutation.fate).to_owned());

        let others = charges.iter().flat_map(|charge| &charge.others);
        let speakers: BTreeSet<_> = others.map(|it| self.name(it.address)).chain([name]).collect();
        finding.speakers = speakers.into_iter().collect();
        finding.destinations = prefixes.iter().map(Prefix::to_string).collect();
        finding.first_seen = charges.iter().map(|charge| charge.refutation.first).min();
        finding.last_seen = charges.iter().map(|charge| charge.claim.heard).max();
        finding.evidence.advice = Some(
            "Look for an export filter, a static route or a summary on the way. If it is meant, \
             declare it in the network file."
                .to_owned(),
        );
        finding
    }

    fn probes(&self, refutation: &Refutation) -> String {
        let Disproof { kind, target, hop_limit, witness } = refutation.disproof;
        let witness = witness.map(|address| self.name(address)).unwrap_or_default();
        let result = match kind {
            Failure::RanOut => format!("would arrive if that were true, but ran out at {witness}"),
            Failure::NoRoute => format!("met {witness}, which has no route"),
            Failure::Swallowed => {
                "vanished there, though it reports an expired TTL for other destinations".to_owned()
            }
            Failure::Silence => "had no answer".to_owned(),
        };
        format!(
            "A probe through it to {target} with a TTL of {hop_limit} {result}. {} trials failed, \
             from {} to {}.",
            refutation.times,
            refutation.first.clock(),
            refutation.last.clock(),
        )
    }

    fn fate(&self, fate: Fate) -> &'static str {
        match fate {
            Fate::KeptOut if self.settings.is_dry_run => {
                "The guard would keep it out, but this is a dry run."
            }
            Fate::KeptOut => "The guard keeps it out.",
            Fate::NoKey => {
                "The guard passes it on, because it has no key to sign the packet again."
            }
            Fate::SaidOnce => "The guard passes it on, because a demand circuit says it only once.",
            Fate::Doubted | Fate::Excused => {
                "No other route is known to work, so the guard gives it the benefit of the doubt."
            }
        }
    }
}

//! The claims that stand at one moment.

use super::{INFINITY, Ledger, PrefixId, SpeakerId};
use crate::Timestamp;

/// What a speaker is saying about a prefix, in one byte so that snapshots compare quickly.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Word(u8);

impl Word {
    const LAPSED: u8 = 0x80;

    /// Whether the speaker is repeating this, be it a distance or 16.
    pub(crate) fn is_fresh(self) -> bool {
        (1..=INFINITY).contains(&self.0)
    }

    /// The distance that the speaker is announcing.
    pub(crate) fn offer(self) -> Option<u8> {
        (1..INFINITY).contains(&self.0).then_some(self.0)
    }

    /// The distance that the speaker is announcing, or 16 if it is not.
    pub(crate) fn metric(self) -> u8 {
        self.0.wrapping_sub(1).min(INFINITY - 1) + 1
    }

    /// The distance that its neighbours may still believe, though it may have stopped saying so.
    pub(crate) fn remembered_offer(self) -> Option<u8> {
        Self(self.0 & !Self::LAPSED).offer()
    }
}

#[derive(Default)]
pub(crate) struct Snapshot {
    prefixes: usize,
    words: Vec<Word>,
    /// By speaker: whether it is on a demand circuit.
    on_demand: Vec<bool>,
}

impl Snapshot {
    /// Takes the snapshot again, in the same memory, and says whether anything has changed.
    pub(crate) fn retake(&mut self, ledger: &Ledger, now: Timestamp) -> bool {
        let size = ledger.prefixes.len() * ledger.speakers.len();
        let mut has_changed = size != self.words.len();
        if std::mem::replace(&mut self.prefixes, ledger.prefixes.len()) != self.prefixes {
            self.words.clear();
        }
        self.words.resize(size, Word::default());
        let on_demand = ledger.speakers.iter().map(|speaker| speaker.uses_demand_circuit);
        if !on_demand.clone().eq(self.on_demand.iter().copied()) {
            (self.on_demand, has_changed) = (on_demand.collect(), true);
        }
        for (speaker, words) in
            ledger.speakers.iter().zip(self.words.chunks_mut(self.prefixes.max(1)))
        {
            let fresh_from = now - speaker.cadence.freshness();
            let believed_from = fresh_from - speaker.cadence.timeout();
            let (first, claims) = speaker.claims.span();
            for (claim, word) in claims.iter().zip(&mut words[first..]) {
                let new = if claim.heard >= fresh_from {
                    Word(claim.metric)
                } else if claim.heard >= believed_from && (1..INFINITY).contains(&claim.metric) {
                    Word(claim.metric | Word::LAPSED)
                } else {
                    Word::default()
                };
                has_changed |= std::mem::replace(word, new) != new;
            }
        }
        has_changed
    }

    /// A word for each prefix.
    pub(crate) fn of(&self, speaker: SpeakerId) -> &[Word] {
        &self.words[speaker * self.prefixes..][..self.prefixes]
    }

    pub(crate) fn offer(&self, speaker: SpeakerId, prefix: PrefixId) -> Option<u8> {
        self.of(speaker)[prefix].offer()
    }

    /// Whether the speaker repeats its routes, so that its words are all that it offers.
    pub(crate) fn repeats(&self, speaker: SpeakerId) -> bool {
        self.on_demand.get(speaker) != Some(&true)
    }

    /// Whether the speaker has been heard within its period.
    pub(crate) fn is_live(&self, speaker: SpeakerId) -> bool {
        self.of(speaker).iter().any(|word| word.is_fresh())
    }

    /// Whether a speaker has fallen silent so lately that its routes may still be believed.
    pub(crate) fn is_fading(&self) -> bool {
        let mut speakers = self.words.chunks(self.prefixes.max(1));
        speakers.any(|words| {
            !words.iter().any(|word| word.is_fresh())
                && words.iter().any(|word| word.remembered_offer().is_some())
        })
    }

    /// The prefixes that the speaker announces at metric 1: its router's own subnets.
    pub(crate) fn attached(&self, speaker: SpeakerId) -> impl Iterator<Item = PrefixId> {
        let words = self.of(speaker).iter().enumerate();
        words.filter(|(_, word)| word.offer() == Some(1)).map(|(prefix, _)| prefix)
    }
}

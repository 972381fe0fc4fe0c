//! Carries a query about the false hop across a large graph. Core's RESPOND decides each step. A
//! flag for each AS stands in for line 3, and a breadth-first order gives every hop limit at once.

use truehop_core::interdomain::AsId;
use truehop_core::next_hop::{Answer, Rules};

use super::attack::Attack;
use crate::bgp::Traffic;

/// An attack, and the ASes that take part in catching it.
pub(super) struct Deployment<'a> {
    pub attack: &'a Attack<'a>,
    /// By AS. The liar may be among them, and then drops what it is sent.
    pub members: &'a [bool],
}

impl Deployment<'_> {
    pub fn has(&self, system: AsId) -> bool {
        self.members[system.index()]
    }

    /// Whether the AS raises the alarm, and whether it passes the query on.
    #[inline]
    fn respond(&self, local: AsId) -> (bool, bool) {
        let Self { attack, .. } = self;
        if local == attack.lie.liar() {
            return (false, false);
        }
        let (answer, pass) = Rules::Paper.respond(local, attack.false_hop, &attack.seen_by(local));
        (matches!(answer, Some(Answer::Alarm(_))), pass.is_some())
    }

    /// Hands `visit` each ring of ASes around the askers, until it has seen enough: whether one of
    /// them raises the alarm, and how many messages it took to reach them.
    fn spread(&self, askers: &[AsId], mut visit: impl FnMut(bool, u64) -> bool) {
        let mut is_due = self.members.to_vec();
        for asker in askers {
            is_due[asker.index()] = false;
        }
        let (mut ring, mut messages, mut has_sender) = (askers.to_vec(), 0, false);
        while visit(ring.iter().any(|&local| self.respond(local).0), messages) && !ring.is_empty() {
            let mut next = Vec::new();
            messages = 0;
            for local in ring.into_iter().filter(|&local| self.respond(local).1) {
                for &to in self.attack.graph.neighbours(local) {
                    messages += u64::from(self.has(to));
                    if is_due[to.index()] {
                        is_due[to.index()] = false;
                        next.push(to);
                    }
                }
                // It does not go back to where it came from.
                messages -= u64::from(has_sender);
            }
            (ring, has_sender) = (next, true);
        }
    }

    /// The least hop limit at which these askers' flood raises an alarm.
    pub fn reach_needed(&self, askers: &[AsId]) -> Option<usize> {
        let (mut links, mut is_caught) = (0, false);
        self.spread(askers, |is_alarmed, _| {
            is_caught = is_alarmed;
            links += usize::from(!is_alarmed);
            !is_alarmed
        });
        is_caught.then_some(links)
    }

    /// The messages of one asker's flood, by the number of links crossed.
    pub fn flood_cost(&self, asker: AsId) -> Vec<u64> {
        let mut cost = Vec::new();
        self.spread(&[asker], |_, messages| {
            cost.push(messages);
            true
        });
        cost
    }

    /// Whether an alarm is raised when the askers send their queries straight to the ends of the
    /// hop and these neighbours of the first, and how many messages that costs one of them.
    pub fn direct(&self, askers: &[AsId], one: AsId, neighbours: &[AsId]) -> (bool, u64) {
        let witnesses = self.attack.false_hop.witnesses(neighbours.iter().copied());
        let witnesses: Vec<_> = witnesses.filter(|&witness| self.has(witness)).collect();
        let is_caught = witnesses.iter().chain(askers).any(|&local| self.respond(local).0);
        (is_caught, witnesses.iter().filter(|&&witness| witness != one).count() as u64)
    }
}

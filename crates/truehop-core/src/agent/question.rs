//! What agents ask and tell each other.

use std::time::Duration;

use crate::next_hop::{Alarm, Answer, Hop, Pass};
use crate::{Asn, Prefix, Timestamp};

/// "I sent this many packets along a path with this hop. Did they take it?"
///
/// A witness signs all of it with its answer, and it is remembered as a whole. So a relay that
/// alters a question neither provokes an alarm about the true one, nor shuts that one out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Question {
    /// The AS that asks.
    pub asker: Asn,
    /// A random number that the asker uses for one round only.
    pub nonce: u64,
    /// When it asked, by its own clock.
    pub asked: Timestamp,
    /// Where the traffic went.
    pub prefix: Prefix,
    /// The hop in question.
    pub hop: Hop<Asn>,
    /// The fewest packets that it can have sent.
    pub packets: u64,
    /// How long before the question the first of them left, at most. Ages need no common clock.
    pub oldest: Duration,
    /// How long before the question the last of them left, at least.
    pub newest: Duration,
}

/// What a witness says about a question.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Statement {
    /// The hop is false.
    Alarm(Alarm),
    /// The first AS hands traffic to the second, and to all that are listed if it has several.
    Uses(Vec<Asn>),
    /// The second AS gets traffic from the first.
    Receives,
    /// It does, but only a small part of what the asker alone has sent.
    Trickle,
    /// One end of the hop cannot tell, or will not.
    Unverified,
}

impl Statement {
    pub(super) fn of(answer: Answer<Asn>, is_trickle: impl FnOnce() -> bool) -> Self {
        match answer {
            Answer::Alarm(alarm) => Self::Alarm(alarm),
            Answer::Uses(next_hops) => Self::Uses(next_hops),
            Answer::Receives if is_trickle() => Self::Trickle,
            Answer::Receives => Self::Receives,
            Answer::Unverified => Self::Unverified,
        }
    }

    pub(super) fn answer(&self) -> Answer<Asn> {
        match self {
            Self::Alarm(alarm) => Answer::Alarm(*alarm),
            Self::Uses(next_hops) => Answer::Uses(next_hops.clone()),
            Self::Receives | Self::Trickle => Answer::Receives,
            Self::Unverified => Answer::Unverified,
        }
    }
}

/// What to do about a peer's question.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reaction {
    /// What to sign and send back.
    pub statement: Option<Statement>,
    /// Where it goes next.
    pub onward: Option<Dispatch>,
    /// Whether it is too old or too new, or makes no sense.
    pub is_refused: bool,
}

/// A question to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dispatch {
    /// Which.
    pub question: Question,
    /// To whom.
    pub pass: Pass<Asn>,
    /// How many more links it may cross from there.
    pub hops_left: u8,
}

/// Why an answer does not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// It is late, replayed, or about an altered question.
    #[error("it answers no question that is open")]
    NotAsked,
    /// The witness has answered already, or an AS in its place cannot know this.
    #[error("its witness has answered already, or cannot know it")]
    OutOfPlace,
}

impl Dispatch {
    pub(super) fn to_all(question: Question, reach: u8) -> Option<Self> {
        Some(Self { question, pass: Pass::ToAll, hops_left: reach.checked_sub(1)? })
    }
}

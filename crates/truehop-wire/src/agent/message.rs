//! Version 1 of the messages between agents.

use std::fmt::Write;
use std::time::Duration;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use truehop_core::agent::{Question, Statement};
use truehop_core::next_hop::{Alarm, Hop};
use truehop_core::{Asn, Timestamp};

use super::hex;

/// What one agent sends to another, as JSON.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Message {
    /// The first message, and a sign of life when there is no other.
    Keepalive,
    /// A question to answer and to pass on.
    Question {
        /// It never changes on its way.
        #[serde(serialize_with = "write_question", deserialize_with = "read_question")]
        question: Question,
        /// How many more links it may cross.
        hops_left: u8,
    },
    /// An answer on its way to the AS that asked.
    Answer(SignedAnswer),
    /// A type that a later release has added. It is passed over.
    #[serde(other)]
    Unknown,
}

/// What a witness says about a question, and the proof that it said so.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedAnswer {
    /// The question as the witness got it.
    #[serde(serialize_with = "write_question", deserialize_with = "read_question")]
    pub question: Question,
    /// The AS that answers.
    pub witness: Asn,
    /// What it says.
    #[serde(flatten, serialize_with = "write_statement", deserialize_with = "read_statement")]
    pub statement: Statement,
    /// Its certificate, in DER.
    #[serde(with = "hex")]
    pub certificate: Vec<u8>,
    /// Its signature of [`signed_text`].
    #[serde(with = "hex")]
    pub signature: Vec<u8>,
}

/// What a witness signs. What TLS signs with the same key begins with spaces (RFC 8446, 4.4.3).
pub fn signed_text(witness: Asn, question: &Question, statement: &Statement) -> String {
    let Fields { asker, nonce, asked, prefix, hop: [from, to], packets, oldest_ms, newest_ms } =
        Fields::of(question);
    let Said { says, next_hops } = Said::of(statement);
    let mut text = format!(
        "truehop-agent/1 answer {} {} {asked} {prefix} {} {} {packets} {oldest_ms} {newest_ms} {} \
         {says}",
        asker.0,
        hex::encode(&nonce),
        from.0,
        to.0,
        witness.0,
    );
    for next_hop in next_hops {
        let _ = write!(text, " {}", next_hop.0);
    }
    text
}

#[derive(Serialize, Deserialize)]
struct Fields {
    asker: Asn,
    #[serde(with = "hex")]
    nonce: [u8; 8],
    asked: Timestamp,
    prefix: String,
    hop: [Asn; 2],
    packets: u64,
    oldest_ms: u64,
    newest_ms: u64,
}

impl Fields {
    fn of(question: &Question) -> Self {
        let millis = |age: Duration| u64::try_from(age.as_millis()).unwrap_or(u64::MAX);
        Self {
            asker: question.asker,
            nonce: question.nonce.to_be_bytes(),
            asked: question.asked,
            prefix: question.prefix.to_string(),
            hop: [question.hop.from, question.hop.to],
            packets: question.packets,
            oldest_ms: millis(question.oldest),
            newest_ms: millis(question.newest),
        }
    }
}

fn write_question<S: Serializer>(question: &Question, serializer: S) -> Result<S::Ok, S::Error> {
    Fields::of(question).serialize(serializer)
}

fn read_question<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Question, D::Error> {
    let Fields { asker, nonce, asked, prefix, hop: [from, to], packets, oldest_ms, newest_ms } =
        Fields::deserialize(deserializer)?;
    if oldest_ms < newest_ms {
        return Err(D::Error::custom("`oldest_ms` is less than `newest_ms`"));
    }
    Ok(Question {
        asker,
        nonce: u64::from_be_bytes(nonce),
        asked,
        prefix: prefix.parse().map_err(D::Error::custom)?,
        hop: Hop::new(from, to),
        packets,
        oldest: Duration::from_millis(oldest_ms),
        newest: Duration::from_millis(newest_ms),
    })
}

#[derive(Serialize, Deserialize)]
struct Said {
    says: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    next_hops: Vec<Asn>,
}

impl Said {
    fn of(statement: &Statement) -> Self {
        let next_hops = if let Statement::Uses(all) = statement { all.clone() } else { Vec::new() };
        Self { says: word(statement).to_owned(), next_hops }
    }
}

fn word(statement: &Statement) -> &'static str {
    match statement {
        Statement::Alarm(Alarm::NotMyNextHop) => "not-my-next-hop",
        Statement::Alarm(Alarm::NoTraffic) => "no-traffic",
        Statement::Alarm(Alarm::TrafficElsewhere) => "traffic-elsewhere",
        Statement::Uses(_) => "uses",
        Statement::Receives => "receives",
        Statement::Trickle => "trickle",
        Statement::Unverified => "unverified",
    }
}

fn write_statement<S: Serializer>(statement: &Statement, serializer: S) -> Result<S::Ok, S::Error> {
    Said::of(statement).serialize(serializer)
}

fn read_statement<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Statement, D::Error> {
    let Said { says, next_hops } = Said::deserialize(deserializer)?;
    let alarms = [Alarm::NotMyNextHop, Alarm::NoTraffic, Alarm::TrafficElsewhere];
    let others = [
        Statement::Uses(next_hops),
        Statement::Receives,
        Statement::Trickle,
        Statement::Unverified,
    ];
    let mut all = alarms.map(Statement::Alarm).into_iter().chain(others);
    all.find(|it| word(it) == says).ok_or_else(|| D::Error::custom("`says` is not a known word"))
}

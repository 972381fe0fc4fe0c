//! Next-Hop Verification: ASes ask each other whether traffic takes the hops that a path names.
//! Also its baselines, loop verification and path verification.
//!
//! From "You Can't Handle the Lie: Next-Hop Verification in BGP" by Thomas and Hirsch. Line numbers
//! are those of that paper's RESPOND.
//!
//! Each AS has a [`Responder`]. Its driver hands it each [`Query`] with the local [`Facts`], passes
//! the query on to the neighbours that take part, and sends each [`Answer`] back to the AS that
//! asked. That AS weighs the answers in an [`Inquiry`]. `A` is the driver's name for an AS, such as
//! [`Asn`](crate::Asn), and `D` its name for a destination, such as [`Prefix`](crate::Prefix).
//!
//! ```
//! use truehop_core::next_hop::{Fact, Facts, Hop, Inquiry, Responder, Rules, Settings, Standing};
//! use truehop_core::{Asn, Timestamp};
//!
//! /// An AS that has seen no traffic from anybody.
//! struct Idle;
//! impl Facts<Asn> for Idle {
//!     fn uses(&self, _: Asn) -> Fact { Fact::Unknown }
//!     fn receives_from(&self, _: Asn) -> Fact { Fact::No }
//! }
//!
//! let now = Timestamp::default();
//! let path = [Asn(64500), Asn(64501), Asn(64502)];
//! let hop = Hop::new(path[1], path[2]);
//! let mut asker = Responder::new(path[0], Settings::default());
//! let query = asker.query(now, 1, "192.0.2.0/24", hop);
//! let sent = asker.on_query(now, &query, &Idle).onward.unwrap().query;
//!
//! let mut witness = Responder::new(path[2], Settings::default());
//! let answer = witness.on_query(now, &sent, &Idle).answer.unwrap();
//!
//! let mut inquiry = Inquiry::new(Rules::Field, &path, hop);
//! inquiry.hear(path[2], answer);
//! assert_eq!(inquiry.standing(), Standing::Contradicted);
//! assert_eq!(inquiry.suspects(), [Asn(64501)]);
//! ```

mod baseline;
mod inquiry;
mod responder;
mod rules;
#[cfg(test)]
mod tests;

pub use baseline::{LoopCheck, path_verification_prevents};
pub use inquiry::{Inquiry, Names, Standing};
pub use responder::{Ignored, Onward, Query, Responder, Response, Settings};
pub use rules::{Alarm, Answer, Fact, Facts, Hop, Pass, Rules};

//! What was read of a capture, and what was not.

use std::fmt;

use super::{LinkType, TelemetryCounts};

/// The account of one input. Each frame is a RIP packet, telemetry, other traffic, or skipped.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The input's name.
    pub name: String,
    /// Its format and packing, such as `pcapng, gzip`.
    pub format: String,
    /// Whole frames, of any kind.
    pub frames: u64,
    /// RIP packets that were decoded.
    pub packets: u64,
    /// Entries of responses, without authentication and next-hop entries.
    pub routes: u64,
    /// Frames that are not RIP.
    pub other: u64,
    /// BMP and flow export, where they were looked for.
    pub telemetry: TelemetryCounts,
    /// What is or may be RIP or telemetry and could not be used, by cause, in order of appearance.
    pub skipped: Vec<Skipped>,
    /// RIP packets that were stored without a time, and were given that of the frame before.
    pub untimed: u64,
    /// Packets of any kind that a pcapng file says were dropped before they could be captured.
    pub dropped: u64,
    /// Whether the file ends within a record, or its packing before the end mark.
    pub is_cut_short: bool,
}

impl Report {
    /// The number of skipped frames, whatever the cause.
    pub fn skipped_total(&self) -> u64 {
        self.skipped.iter().map(|skipped| skipped.count).sum()
    }

    /// What the user should know about the file as a whole. Each line begins with its name.
    pub fn warnings(&self) -> Vec<String> {
        let Self { name, frames, packets, untimed, dropped, .. } = self;
        let mut warnings = Vec::new();
        if self.is_cut_short {
            warnings.push(match frames {
                0 => format!("{name}: the file is cut short before its first whole frame"),
                _ => format!(
                    "{name}: the file is cut short after frame {frames}, and is judged up to there"
                ),
            });
        }
        if *untimed > 0 {
            warnings.push(format!(
                "{name}: no time is recorded for {untimed} of {packets} RIP packets, \
                 so what depends on time may be missed"
            ));
        }
        if *dropped > 0 {
            warnings.push(format!(
                "{name}: the capture dropped {dropped} of the packets, so a router that only passed \
                 a lie on may seem to have begun it"
            ));
        }
        warnings
    }

    /// Counts the latest frame as skipped.
    pub(super) fn skip(&mut self, cause: SkipCause) {
        Skipped { cause, count: 1, first_frame: self.frames }.add_to(&mut self.skipped);
    }
}

/// The frames that were skipped for one cause. It displays as `3 damaged (first in frame 17)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// Why.
    pub cause: SkipCause,
    /// How many.
    pub count: u64,
    /// The number of the first.
    pub first_frame: u64,
}

impl Skipped {
    pub(super) fn add_to(self, all: &mut Vec<Self>) {
        match all.iter_mut().find(|skipped| skipped.cause == self.cause) {
            Some(skipped) => {
                skipped.count += self.count;
                skipped.first_frame = skipped.first_frame.min(self.first_frame);
            }
            None => all.push(self),
        }
    }
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cause, count, first_frame } = self;
        let first = if *count == 1 { "" } else { "first in " };
        write!(f, "{count} {cause} ({first}frame {first_frame})")
    }
}

/// Why a frame was skipped. It displays as words that can follow a count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SkipCause {
    /// Its headers or entries do not fit together.
    Damaged,
    /// The capture kept only its beginning.
    SnapLength,
    /// It is the first fragment of a RIP packet. Fragments are not reassembled.
    Fragment,
    /// Its interface has a link type that truehop does not read.
    UnknownLink(LinkType),
    /// It was heard live, on a VLAN or circuit beyond the most that are told apart.
    TooManyLinks,
    /// A BMP message's fields do not fit together.
    BmpDamaged,
    /// A stretch of a BMP session is not in the capture, and with it a part of a message.
    BmpGap,
    /// A BMP message has routes that are not IPv4 or IPv6 unicast.
    BmpOtherFamily,
    /// A datagram of flow export does not fit together.
    FlowsDamaged,
    /// A set of flow records had no template.
    FlowsWithoutTemplate,
}

impl fmt::Display for SkipCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Damaged => f.write_str("damaged"),
            Self::SnapLength => f.write_str("cut by the snap length"),
            Self::TooManyLinks => f.write_str("beyond the limit on links"),
            Self::Fragment => f.write_str("in IP fragments"),
            Self::UnknownLink(link_type) => write!(f, "of unknown {link_type}"),
            Self::BmpDamaged => f.write_str("damaged in BMP"),
            Self::BmpGap => f.write_str("of BMP only partly captured"),
            Self::BmpOtherFamily => {
                f.write_str("of BMP with VPN or other routes that are not IP unicast")
            }
            Self::FlowsDamaged => f.write_str("damaged in flow export"),
            Self::FlowsWithoutTemplate => f.write_str("of flow data without a template"),
        }
    }
}

//! Decodes flow export: sFlow v5, `NetFlow` v5 and v9 (RFC 3954), and IPFIX (RFC 7011). It does no
//! I/O: whoever has the datagrams hands them in.
//!
//! The decoders are our own because they take a dozen fields out of a record in place, where
//! general parsers allocate every field, and because all that they keep must have a limit.

mod fields;
mod frame;
mod netflow5;
mod recent;
mod sets;
mod sflow;
mod template;

use std::net::{IpAddr, SocketAddr};

use truehop_core::{Asn, Mac, Timestamp};

use crate::cursor::Cursor;

/// Traffic that an exporter saw. Each field is `None` where the record does not give it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// The IP source.
    pub source: Option<IpAddr>,
    /// The IP destination.
    pub destination: Option<IpAddr>,
    /// The `ifIndex` by which it came in.
    pub input: Option<u32>,
    /// The `ifIndex` by which it left.
    pub output: Option<u32>,
    /// The frame's source.
    pub source_mac: Option<Mac>,
    /// The frame's destination: as it came in, or failing that as it left.
    pub destination_mac: Option<Mac>,
    /// The router to which it was forwarded.
    pub next_hop: Option<IpAddr>,
    /// The neighbouring AS that it came from. Most routers infer this from their route back.
    pub previous_as: Option<Asn>,
    /// The neighbouring AS that it went to.
    pub next_as: Option<Asn>,
    /// The AS of the source. An exporter can be set to give the neighbouring AS here instead.
    pub source_as: Option<Asn>,
    /// The AS of the destination, or likewise the neighbouring one.
    pub destination_as: Option<Asn>,
    /// How many packets were observed. They are not multiplied by the sampling rate.
    pub packets: Option<u64>,
    /// One packet in this many is observed.
    pub sampling_rate: Option<u32>,
}

/// One thing that a datagram holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Record<'a> {
    /// A data record, or a sample of a packet.
    Flow(&'a Flow),
    /// A sample of sFlow that holds counters, or anything else but a packet.
    Counters,
    /// An option record. Any sampling rate in it goes into later flows.
    Options,
    /// A set of records that was given up, because its template did not come in time.
    WithoutTemplate,
}

/// A datagram that cannot be read, or not to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DatagramError {
    /// It has none of the four formats, or its lengths do not add up. Nothing of it was used.
    #[error("this is not a whole datagram of sFlow v5, NetFlow v5 or v9, or IPFIX")]
    Unrecognised,
    /// A record does not fit its set or sample. The others were used.
    #[error("a flow record is damaged")]
    Damaged,
}

/// The templates and sampling rates of any number of exporters, in bounded memory.
///
/// Data that comes before its template waits for it. So each datagram is given a stamp, such as
/// the time of its arrival, and each record comes with the stamp of the datagram that held it.
pub struct Decoder<Stamp = Timestamp> {
    sets: sets::State<Stamp>,
}

impl<Stamp> Default for Decoder<Stamp> {
    fn default() -> Self {
        Self { sets: sets::State::default() }
    }
}

impl<Stamp: Copy> Decoder<Stamp> {
    /// A decoder that knows no templates.
    pub fn new() -> Self {
        Self::default()
    }

    /// Hands over the records of one datagram, and any earlier ones that waited for its templates.
    ///
    /// # Errors
    ///
    /// If it is not flow export, or is damaged. The decoder can go on with the next.
    pub fn decode(
        &mut self,
        exporter: SocketAddr,
        datagram: &[u8],
        stamp: Stamp,
        mut handle: impl FnMut(Stamp, Record),
    ) -> Result<(), DatagramError> {
        let length = measure(datagram).filter(|&length| is_padding(&datagram[length..]));
        let message = Cursor(&datagram[..length.ok_or(DatagramError::Unrecognised)?]);
        let result = match message.0[1] {
            0 => sflow::read(message, &mut |record| handle(stamp, record)),
            5 => netflow5::read(message, &mut |record| handle(stamp, record)),
            _ => self.sets.read(exporter, message, stamp, &mut handle),
        };
        result.ok_or(DatagramError::Damaged)
    }

    /// How much data waits for its template.
    pub fn waiting_bytes(&self) -> usize {
        self.sets.waiting_bytes
    }

    /// Gives up all data that still waits for its template.
    pub fn give_up_waiting(&mut self, mut handle: impl FnMut(Stamp, Record)) {
        self.sets.give_up_waiting(&mut handle);
    }
}

/// The length of the message that `bytes` begin with. This checks every length in its framing, so
/// other traffic is not taken for flow export.
pub(crate) fn measure(bytes: &[u8]) -> Option<usize> {
    let mut rest = Cursor(bytes);
    match bytes {
        [0, 0, 0, 5, ..] => sflow::pass(&mut rest),
        [0, 5, ..] => netflow5::pass(&mut rest),
        [0, 9 | 10, ..] => sets::pass(&mut rest),
        _ => None,
    }?;
    Some(bytes.len() - rest.0.len())
}

/// Whether the bytes begin with the version of one of the formats.
pub(crate) fn has_version(bytes: &[u8]) -> bool {
    matches!(bytes, [0, 0, 0, 5, ..] | [0, 5 | 9 | 10, ..])
}

pub(crate) fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// Exporters write 0 for an interface, an AS or a rate that they do not know.
fn known(number: u32) -> Option<u32> {
    (number != 0).then_some(number)
}

fn known_address(address: IpAddr) -> Option<IpAddr> {
    (!address.is_unspecified()).then_some(address)
}

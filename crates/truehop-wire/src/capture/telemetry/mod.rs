//! Finds BMP sessions and flow export among the frames that are not RIP, on any port.

mod account;
mod fragments;
mod session;
mod tcp;

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use etherparse::{IpNumber, TcpSlice, UdpHeaderSlice};
use foldhash::{HashMap, HashSet};
use truehop_core::Timestamp;
use truehop_core::bgp::Observation;

use super::dissect::Dissector;
use super::frame::Frame;
use super::{Report, SkipCause};
use crate::flow::{self, DatagramError};
use crate::input::{Input, InputError};
use account::Accounts;
pub use account::TelemetryCounts;
use fragments::Fragments;
use session::{Routers, Session, Sink};
use tcp::Reassembly;

/// With more TCP streams than this, those that are not BMP are forgotten.
const STREAM_LIMIT: usize = 1 << 14;
/// With more bytes than this waiting in all streams, the missing segments are taken as lost.
const WAITING_LIMIT: usize = 32 << 20;
/// After this, so is a segment that has not been sent again. What waits behind it must not come
/// after the routes of a later connection.
const LONGEST_GAP: Duration = Duration::from_secs(30);

/// The frame that something came in.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin {
    pub input: usize,
    pub frame: u64,
    pub time: Timestamp,
}

/// A source and a destination.
type Ends = (SocketAddr, SocketAddr);

fn ends(hosts: (IpAddr, IpAddr), source: u16, destination: u16) -> Ends {
    ((hosts.0, source).into(), (hosts.1, destination).into())
}

struct Stream {
    /// The sequence number after the SYN, by which a repeat differs from a new connection.
    beginning: Option<u32>,
    reassembly: Reassembly,
    session: Session,
}

impl Stream {
    fn release(&mut self, sink: &mut Sink) {
        self.reassembly.release(0, &mut |piece| self.session.take(&piece, sink));
    }
}

#[derive(Default)]
pub(super) struct Telemetry {
    streams: HashMap<Ends, Stream>,
    /// How many were left the last time that streams were forgotten.
    kept_streams: usize,
    waiting_bytes: usize,
    /// The streams that have begun to wait, and when.
    stalled: VecDeque<(Timestamp, Ends)>,
    routers: Routers,
    fragments: Fragments,
    flows: flow::Decoder<Origin>,
    /// Where flow export has been recognised, and a broken datagram is thus not other traffic.
    exporters: HashSet<Ends>,
    pub accounts: Accounts,
}

impl Telemetry {
    pub fn frame(&mut self, frame: &Frame, origin: Origin, observe: &mut dyn FnMut(&Observation)) {
        let Some(ip) = Dissector::innermost_ip(frame) else { return };
        let hosts = (ip.source_addr(), ip.destination_addr());
        let payload = ip.payload();
        match payload.ip_number {
            IpNumber::TCP if !payload.fragmented => {
                if let Ok(tcp) = TcpSlice::from_slice(payload.payload) {
                    let ends = ends(hosts, tcp.source_port(), tcp.destination_port());
                    self.segment(ends, &tcp, origin, observe);
                }
            }
            IpNumber::UDP if payload.fragmented => {
                let ended = self.fragments.push(&ip, origin);
                self.joined(ended);
            }
            IpNumber::UDP => {
                self.datagram(hosts, payload.payload, 1, SkipCause::SnapLength, origin);
            }
            _ => {}
        }
    }

    fn joined(&mut self, datagrams: Vec<fragments::Joined>) {
        for it in datagrams {
            self.datagram(it.hosts, &it.bytes, it.frames, SkipCause::Fragment, it.origin);
        }
    }

    /// `shortfall` is what to blame if `bytes` end before the datagram does.
    fn datagram(
        &mut self,
        hosts: (IpAddr, IpAddr),
        bytes: &[u8],
        frames: u64,
        shortfall: SkipCause,
        origin: Origin,
    ) {
        const HEADER_SIZE: usize = 8;
        let Ok(udp) = UdpHeaderSlice::from_slice(bytes) else { return };
        if !flow::has_version(&bytes[HEADER_SIZE..]) {
            return;
        }
        let ends = ends(hosts, udp.source_port(), udp.destination_port());
        let (result, cause) = match bytes.get(HEADER_SIZE..udp.length().into()) {
            Some(datagram) => {
                (self.decode_flows(ends.0, datagram, origin), SkipCause::FlowsDamaged)
            }
            None => (Err(DatagramError::Unrecognised), shortfall),
        };
        if result == Err(DatagramError::Unrecognised) && !self.exporters.contains(&ends) {
            return;
        }
        if self.exporters.len() < STREAM_LIMIT {
            self.exporters.insert(ends);
        }
        self.accounts.count_datagram(origin, result.err().map(|_| cause));
        self.accounts.of(origin).frames += frames - 1;
    }

    fn decode_flows(
        &mut self,
        exporter: SocketAddr,
        datagram: &[u8],
        origin: Origin,
    ) -> Result<(), DatagramError> {
        self.flows.decode(exporter, datagram, origin, |at, record| self.accounts.count(at, record))
    }

    fn segment(
        &mut self,
        ends: Ends,
        tcp: &TcpSlice,
        origin: Origin,
        observe: &mut dyn FnMut(&Observation),
    ) {
        let sequence = tcp.sequence_number().wrapping_add(tcp.syn().into());
        let beginning = tcp.syn().then_some(sequence);
        if tcp.rst() || tcp.payload().is_empty() && beginning.is_none() {
            return;
        }
        if self.waiting_bytes > WAITING_LIMIT
            || self.streams.len() > self.kept_streams + STREAM_LIMIT
        {
            self.release_streams(observe);
        }
        self.release_stalled(origin.time, observe);
        let sink = &mut Sink { accounts: &mut self.accounts, routers: &mut self.routers, observe };
        let new = || Stream {
            beginning,
            reassembly: Reassembly::new(sequence, beginning.map(|_| tcp.payload().len()), origin),
            session: Session::new(ends.0.ip(), origin),
        };
        let stream = self.streams.entry(ends).or_insert_with(new);
        self.waiting_bytes -= stream.reassembly.waiting_bytes;
        if beginning.is_some() && beginning != stream.beginning {
            stream.release(sink);
            stream.session.finish(sink.accounts);
            *stream = new();
        }
        let Stream { reassembly, session, .. } = stream;
        let was_stalled = reassembly.waiting_since();
        if !session.is_other_traffic() && !tcp.payload().is_empty() {
            reassembly
                .push(sequence, tcp.payload(), origin, &mut |piece| session.take(&piece, sink));
        }
        self.waiting_bytes += reassembly.waiting_bytes;
        let stalled = reassembly.waiting_since().filter(|&since| Some(since) != was_stalled);
        self.stalled.extend(stalled.map(|since| (since, ends)));
    }

    fn release_stalled(&mut self, now: Timestamp, observe: &mut dyn FnMut(&Observation)) {
        let sink = &mut Sink { accounts: &mut self.accounts, routers: &mut self.routers, observe };
        while let Some(&(since, ends)) = self.stalled.front()
            && (now.since(since) > LONGEST_GAP || self.stalled.len() > 4 * STREAM_LIMIT)
        {
            self.stalled.pop_front();
            if let Some(stream) = self.streams.get_mut(&ends)
                && stream.reassembly.waiting_since() == Some(since)
            {
                self.waiting_bytes -= stream.reassembly.waiting_bytes;
                stream.release(sink);
            }
        }
    }

    /// Reads all that waits, in the order of the streams' ends, and keeps only the BMP sessions.
    fn release_streams(&mut self, observe: &mut dyn FnMut(&Observation)) {
        let sink = &mut Sink { accounts: &mut self.accounts, routers: &mut self.routers, observe };
        let mut streams = Vec::from_iter(&mut self.streams);
        streams.sort_unstable_by_key(|(ends, stream)| (stream.reassembly.opened.time, **ends));
        for (_, stream) in streams {
            stream.release(sink);
        }
        self.streams.retain(|_, stream| stream.session.is_bmp());
        (self.kept_streams, self.waiting_bytes) = (self.streams.len(), 0);
    }

    /// Accounts for all that still waits.
    pub fn finish(&mut self, observe: &mut dyn FnMut(&Observation)) {
        self.release_streams(observe);
        self.streams.drain().for_each(|(_, stream)| stream.session.finish(&mut self.accounts));
        let unfinished = self.fragments.give_up(|_| true);
        self.joined(unfinished);
        self.flows.give_up_waiting(|origin, record| self.accounts.count(origin, record));
    }
}

/// Reads files that hold bare datagrams of flow export, end to end, as if from one exporter. Each
/// datagram counts as a frame.
///
/// # Errors
///
/// If one cannot be read, or is past the limit on a file that is read whole.
pub fn read_datagrams(inputs: Vec<Input>) -> Result<Vec<Report>, InputError> {
    let mut telemetry = Telemetry::default();
    let mut reports = Vec::new();
    for (index, input) in inputs.into_iter().enumerate() {
        let (name, format) = (input.name().to_owned(), input.describe("flow export"));
        let (bytes, is_cut_short) = input.into_bytes_so_far()?;
        let (mut rest, mut frames) = (&bytes[..], 0);
        while !flow::is_padding(rest) {
            frames += 1;
            let origin = Origin { input: index, frame: frames, ..Origin::default() };
            // With no length around a datagram, there is no way past a damaged one.
            let (datagram, after) = rest.split_at(flow::measure(rest).unwrap_or(rest.len()));
            let result = telemetry.decode_flows(([0; 4], 0).into(), datagram, origin);
            telemetry
                .accounts
                .count_datagram(origin, result.err().map(|_| SkipCause::FlowsDamaged));
            rest = after;
        }
        reports.push(Report { name, format, frames, is_cut_short, ..Report::default() });
    }
    telemetry.finish(&mut |_| {});
    reports
        .iter_mut()
        .enumerate()
        .for_each(|(input, report)| telemetry.accounts.add_to(input, report));
    Ok(reports)
}

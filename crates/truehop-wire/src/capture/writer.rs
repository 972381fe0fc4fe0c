//! Writes RIP packets as Ethernet frames, in pcap or pcapng, to the microsecond.

use std::io::{self, Write};
use std::net::IpAddr;

use etherparse::PacketBuilder;
use foldhash::HashMap;
use truehop_core::Timestamp;
use truehop_core::rip::{Authentication, Command, Direction, Entry, Mask, Packet};

const ETHERNET: u16 = 1;
const SNAP_LENGTH: u32 = 65_535;
const BROADCAST: [u8; 6] = [0xff; 6];

const BLOCK_SECTION: u32 = 0x0a0d_0d0a;
const BLOCK_INTERFACE: u32 = 1;
const BLOCK_PACKET: u32 = 6;
const OPTION_END: u16 = 0;
const OPTION_INTERFACE_NAME: u16 = 2;
const OPTION_PACKET_FLAGS: u16 = 2;

/// The kind of file to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Every tap as one interface.
    Pcap,
    /// An interface for each tap, and each packet's direction.
    Pcapng,
}

/// A capture that is being written.
#[derive(Debug)]
pub struct Writer<W> {
    out: W,
    format: Format,
    /// The pcapng interface of each tap, by its id or else by its name.
    interfaces: HashMap<Result<u32, String>, u32>,
    /// The MAC addresses of those who sent requests, to which the answers go.
    askers: HashMap<(u32, IpAddr), [u8; 6]>,
    payload: Vec<u8>,
    frame: Vec<u8>,
    block: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// Writes the file's header. `out` should be buffered.
    ///
    /// # Errors
    ///
    /// If `out` fails.
    pub fn new(out: W, format: Format) -> io::Result<Self> {
        let mut writer = Self {
            out,
            format,
            interfaces: HashMap::default(),
            askers: HashMap::default(),
            payload: Vec::new(),
            frame: Vec::new(),
            block: Vec::new(),
        };
        match format {
            // The magic, version 2.4, two unused words, the longest frame and the link type.
            Format::Pcap => {
                writer.words(&[0xa1b2_c3d4, 4 << 16 | 2, 0, 0, SNAP_LENGTH, ETHERNET.into()]);
                writer.out.write_all(&writer.block)?;
            }
            // The magic, version 1.0, and a length that is not given.
            Format::Pcapng => {
                writer.words(&[0x1a2b_3c4d, 1, u32::MAX, u32::MAX]);
                writer.end_block(BLOCK_SECTION)?;
            }
        }
        Ok(writer)
    }

    /// Adds a packet.
    ///
    /// # Errors
    ///
    /// If `out` fails, or the packet is not a plain request or response without authentication.
    pub fn write(&mut self, packet: &Packet) -> io::Result<()> {
        self.build_frame(packet)?;
        let tap = &packet.tap;
        self.record((Some(tap.id), &tap.interface), packet.time, packet.direction)
    }

    /// Adds an Ethernet frame as it is.
    ///
    /// # Errors
    ///
    /// If `out` fails.
    pub fn write_frame(
        &mut self,
        interface: &str,
        time: Timestamp,
        frame: &[u8],
    ) -> io::Result<()> {
        frame.clone_into(&mut self.frame);
        self.record((None, interface), time, Direction::Unknown)
    }

    fn record(
        &mut self,
        tap: (Option<u32>, &str),
        time: Timestamp,
        direction: Direction,
    ) -> io::Result<()> {
        let micros = u64::try_from(time.unix_nanos() / 1000).map_err(io::Error::other)?;
        let length = fit(self.frame.len())?;
        if self.format == Format::Pcap {
            self.words(&[fit(micros / 1_000_000)?, fit(micros % 1_000_000)?, length, length]);
            self.out.write_all(&self.block)?;
            return self.out.write_all(&self.frame);
        }

        let interface = self.interface(tap)?;
        self.words(&[interface, fit(micros >> 32)?, fit(micros & 0xffff_ffff)?, length, length]);
        self.block.extend(&self.frame);
        match direction {
            Direction::Unknown => {}
            Direction::Received => self.only_option(OPTION_PACKET_FLAGS, &1_u32.to_le_bytes())?,
            Direction::Sent => self.only_option(OPTION_PACKET_FLAGS, &2_u32.to_le_bytes())?,
        }
        self.end_block(BLOCK_PACKET)
    }

    /// Flushes the file.
    ///
    /// # Errors
    ///
    /// If `out` fails.
    pub fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn interface(&mut self, (tap, name): (Option<u32>, &str)) -> io::Result<u32> {
        let key = tap.ok_or_else(|| name.to_owned());
        if let Some(&known) = self.interfaces.get(&key) {
            return Ok(known);
        }
        let number = fit(self.interfaces.len())?;
        self.interfaces.insert(key, number);
        self.words(&[ETHERNET.into(), SNAP_LENGTH]);
        self.only_option(OPTION_INTERFACE_NAME, name.as_bytes())?;
        self.end_block(BLOCK_INTERFACE)?;
        Ok(number)
    }

    /// Begins a header or a block.
    fn words(&mut self, words: &[u32]) {
        self.block.clear();
        self.block.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    }

    fn only_option(&mut self, code: u16, value: &[u8]) -> io::Result<()> {
        for (code, value) in [(code, value), (OPTION_END, &[])] {
            self.pad();
            self.block.extend(code.to_le_bytes());
            self.block.extend(fit::<_, u16>(value.len())?.to_le_bytes());
            self.block.extend(value);
        }
        Ok(())
    }

    fn pad(&mut self) {
        self.block.resize(self.block.len().next_multiple_of(4), 0);
    }

    fn end_block(&mut self, kind: u32) -> io::Result<()> {
        self.pad();
        let length = fit::<_, u32>(self.block.len() + 12)?.to_le_bytes();
        [&kind.to_le_bytes(), &length, &self.block[..], &length]
            .into_iter()
            .try_for_each(|part| self.out.write_all(part))
    }

    fn build_frame(&mut self, packet: &Packet) -> io::Result<()> {
        encode(packet, &mut self.payload)?;
        let (source, destination) = (packet.source.ip(), packet.destination.ip());
        let source_mac = packet.source_mac.map_or([0; 6], |mac| mac.0);
        if packet.command == Command::Request {
            self.askers.insert((packet.tap.id, source), source_mac);
        }
        let destination_mac = group_mac(destination)
            .or_else(|| self.askers.get(&(packet.tap.id, destination)).copied());

        let link = PacketBuilder::ethernet2(source_mac, destination_mac.unwrap_or(BROADCAST));
        let ip = match (source, destination) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                link.ipv4(from.octets(), to.octets(), packet.hop_limit)
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                link.ipv6(from.octets(), to.octets(), packet.hop_limit)
            }
            _ => return Err(unwritable()),
        };
        let udp = ip.udp(packet.source.port(), packet.destination.port());
        self.frame.resize(udp.size(self.payload.len()), 0);
        udp.write_to_slice(&mut self.frame, &self.payload).map_err(|_| unwritable())?;
        Ok(())
    }
}

fn unwritable() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, "only plain RIPv2 and RIPng can be written")
}

fn fit<Wide, Narrow: TryFrom<Wide>>(number: Wide) -> io::Result<Narrow> {
    Narrow::try_from(number).map_err(|_| unwritable())
}

/// The Ethernet address of a multicast group (RFC 1112 §6.4, RFC 2464 §7).
fn group_mac(address: IpAddr) -> Option<[u8; 6]> {
    address.is_multicast().then(|| match address {
        IpAddr::V4(address) => {
            let [_, high, middle, low] = address.octets();
            [0x01, 0x00, 0x5e, high & 0x7f, middle, low]
        }
        IpAddr::V6(address) => {
            let [.., top, high, middle, low] = address.octets();
            [0x33, 0x33, top, high, middle, low]
        }
    })
}

/// The UDP payload (RFC 2453 §4, RFC 2080 §2.1).
fn encode(packet: &Packet, payload: &mut Vec<u8>) -> io::Result<()> {
    let command = match (packet.command, packet.authentication) {
        (Command::Request, Authentication::None) => 1,
        (Command::Response, Authentication::None) => 2,
        _ => return Err(unwritable()),
    };
    payload.clear();
    payload.extend([command, packet.version, 0, 0]);
    for entry in &packet.entries {
        let &Entry { address, mask: Mask::Length(length), metric, next_hop: None, tag, .. } = entry
        else {
            return Err(unwritable());
        };
        match address {
            IpAddr::V4(address) => {
                let asks_for_all = packet.command == Command::Request && length == 0;
                let family: u32 = if asks_for_all { 0 } else { 2 };
                let mask = !u32::MAX.checked_shr(length.into()).unwrap_or(0);
                let words = [family << 16 | u32::from(tag), address.to_bits(), mask, 0, metric];
                payload.extend(words.map(u32::to_be_bytes).as_flattened());
            }
            IpAddr::V6(address) => {
                payload.extend(address.octets());
                payload.extend(tag.to_be_bytes());
                payload.extend([length, fit(metric)?]);
            }
        }
    }
    Ok(())
}

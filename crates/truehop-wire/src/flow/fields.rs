//! The information elements that truehop uses, by their numbers in IANA's registry for IPFIX.
//! `NetFlow` v9 has the same numbers.

use truehop_core::{Asn, Mac};

use super::{Flow, frame, known, known_address};
use crate::cursor::Cursor;

/// The number of a field that is passed over. No element has it.
pub(super) const UNUSED: u16 = 0;
pub(super) const INGRESS_INTERFACE: u16 = 10;

/// What one record says.
#[derive(Default)]
pub(super) struct Values {
    pub flow: Flow,
    /// The sampler that took the packets, or that an option record describes.
    pub sampler: Option<u64>,
    /// So many packets are taken,
    taken: Option<u32>,
    /// and then so many are left,
    left: Option<u32>,
    /// or they are taken at random from so many.
    population: Option<u32>,
}

impl Values {
    #[inline]
    pub fn set(&mut self, element: u16, bytes: &[u8]) {
        // Numbers may be sent in fewer bytes than their type has (RFC 7011 §6.2).
        let long = || {
            let number = || bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
            (1..=8).contains(&bytes.len()).then(number)
        };
        let number = || known(long()?.try_into().ok()?);
        // A template for both families leaves the other's addresses zero.
        let address = || known_address(Cursor(bytes).address(bytes.len() == 16)?);
        let mac = || bytes.try_into().ok().filter(|mac| *mac != [0; 6]).map(Mac);

        let flow = &mut self.flow;
        match element {
            8 | 27 => prefer(&mut flow.source, address()),
            12 | 28 => prefer(&mut flow.destination, address()),
            15 | 62 => prefer(&mut flow.next_hop, address()),
            INGRESS_INTERFACE => prefer(&mut flow.input, number()),
            14 => prefer(&mut flow.output, number()),
            // The physical interfaces.
            252 => flow.input = flow.input.or(number()),
            253 => flow.output = flow.output.or(number()),
            56 => prefer(&mut flow.source_mac, mac()),
            80 => prefer(&mut flow.destination_mac, mac()),
            57 => flow.destination_mac = flow.destination_mac.or(mac()),
            16 => flow.source_as = number().map(Asn),
            17 => flow.destination_as = number().map(Asn),
            128 => flow.next_as = number().map(Asn),
            129 => flow.previous_as = number().map(Asn),
            2 => prefer(&mut flow.packets, long()),
            // The packets as they left, in total, and from a connection's initiator.
            24 | 86 | 298 => flow.packets = flow.packets.or(long()),
            // The first bytes of one packet, from IP or from Ethernet on.
            313 | 315 => {
                let read = if element == 313 { frame::ip } else { frame::ethernet };
                read(Cursor(bytes), flow);
                flow.packets = flow.packets.or(Some(1));
            }
            34 | 50 => prefer(&mut flow.sampling_rate, number()),
            48 | 302 => self.sampler = long(),
            305 | 309 => prefer(&mut self.taken, number()),
            306 => self.left = long().and_then(|left| left.try_into().ok()),
            310 => self.population = number(),
            311 => prefer(&mut flow.sampling_rate, one_in(bytes)),
            _ => {}
        }
    }

    /// The rate that the record itself gives, in whichever way (RFC 5477 §8.2).
    pub fn sampling_rate(&self) -> Option<u32> {
        self.flow.sampling_rate.or_else(|| {
            let taken = self.taken?;
            match self.population.or(self.left.map(|left| left.saturating_add(taken))) {
                Some(all) => Some(all.div_ceil(taken)),
                // An interval with no space is how some exporters give the rate itself.
                None => Some(taken),
            }
        })
    }
}

/// The rate for a probability, which is a float of either size (RFC 7011 §6.2).
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "at least 1")]
fn one_in(bytes: &[u8]) -> Option<u32> {
    let single = || Some(f32::from_be_bytes(bytes.try_into().ok()?).into());
    let chance = bytes.try_into().ok().map(f64::from_be_bytes).or_else(single)?;
    (chance > 0.0 && chance <= 1.0).then(|| chance.recip().round() as u32)
}

fn prefer<T>(field: &mut Option<T>, value: Option<T>) {
    if value.is_some() {
        *field = value;
    }
}

//! What an OPEN says about the messages that follow it.

use truehop_core::Asn;

use super::{AsnSize, UNICAST, is_ipv6};
use crate::cursor::Cursor;

const CAPABILITIES: u8 = 2;
const FOUR_BYTE_ASN: u8 = 65;
const ADD_PATH: u8 = 69;
/// As the first type of parameter, this says that lengths have two bytes (RFC 9072).
const EXTENDED: u8 = 255;

pub(crate) struct Open {
    pub asn: Asn,
    /// Whether it offers to send path identifiers, for IPv4 and IPv6 unicast (RFC 7911 §4).
    pub sends_path_ids: [bool; 2],
    /// Whether it offers to receive them.
    pub takes_path_ids: [bool; 2],
}

impl Open {
    pub fn read(mut body: Cursor) -> Option<Self> {
        body.u8()?;
        let asn = AsnSize::Two.read(&mut body)?;
        let mut open = Self { asn, sends_path_ids: [false; 2], takes_path_ids: [false; 2] };
        body.take(6)?;
        let is_extended = matches!(body.0, [1..=255, EXTENDED, ..]);
        body.take(if is_extended { 2 } else { 0 })?;
        let value = if is_extended { Cursor::after_u16_length } else { Cursor::after_u8_length };
        let mut parameters = value(&mut body)?;
        while let Some(kind) = parameters.u8() {
            let parameter = value(&mut parameters)?;
            if kind == CAPABILITIES {
                open.read_capabilities(parameter)?;
            }
        }
        Some(open)
    }

    fn read_capabilities(&mut self, mut bytes: Cursor) -> Option<()> {
        while let Some(code) = bytes.u8() {
            let mut value = bytes.after_u8_length()?;
            if code == FOUR_BYTE_ASN {
                self.asn = AsnSize::Four.read(&mut value)?;
            }
            while code == ADD_PATH && !value.is_empty() {
                let (afi, [safi, mode]) = (value.u16()?, value.array()?);
                if let (Some(ipv6), UNICAST) = (is_ipv6(afi), safi) {
                    self.takes_path_ids[usize::from(ipv6)] |= mode & 1 != 0;
                    self.sends_path_ids[usize::from(ipv6)] |= mode & 2 != 0;
                }
            }
        }
        Some(())
    }
}

//! The templates of `NetFlow` v9 and IPFIX, and the records that they describe.

use super::fields::{INGRESS_INTERFACE, UNUSED, Values};
use crate::cursor::Cursor;

/// Real templates have under a hundred fields.
const FIELD_LIMIT: u16 = 1024;
const ENTERPRISE: u16 = 0x8000;
const VARIABLE_LENGTH: u16 = 0xffff;
const SCOPE_INTERFACE: u16 = 2;
pub(super) const FIRST_DATA_SET: u16 = 256;

pub(super) struct Template {
    pub is_options: bool,
    /// The element and length of each field that has any bytes.
    fields: Vec<(u16, u16)>,
    shortest_record: usize,
}

impl Template {
    /// Takes one template off a set, and gives it after its id. One with no fields is a withdrawal.
    pub fn read(bytes: &mut Cursor, is_ipfix: bool, is_options: bool) -> Option<(u16, Self)> {
        let (id, first) = (bytes.u16()?, bytes.u16()?);
        // IPFIX counts fields, and its scopes are plain elements. v9 gives two lengths in bytes.
        let (scopes, count) = match (is_options, is_ipfix) {
            (true, true) if first > 0 => bytes.u16().map(|_| (0, first))?,
            (true, false) => (first / 4, first / 4 + bytes.u16()? / 4),
            _ => (0, first),
        };
        if count > FIELD_LIMIT || id < FIRST_DATA_SET && count > 0 {
            return None;
        }
        let mut template = Self { is_options, fields: Vec::new(), shortest_record: 0 };
        for index in 0..count {
            let (element, length) = (bytes.u16()?, bytes.u16()?);
            let element = match element {
                SCOPE_INTERFACE if index < scopes => INGRESS_INTERFACE,
                _ if index < scopes => UNUSED,
                ENTERPRISE.. if is_ipfix => bytes.u32().map(|_| UNUSED)?,
                _ => element,
            };
            template.fields.extend((length > 0).then_some((element, length)));
            template.shortest_record += if length == VARIABLE_LENGTH { 1 } else { length.into() };
        }
        Some((id, template))
    }

    pub fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    /// Hands over each record of a set. What is too short to be one is padding.
    pub fn read_records(&self, mut set: Cursor, mut handle: impl FnMut(Values)) -> Option<()> {
        while set.0.len() >= self.shortest_record.max(1) {
            // Records can be shorter than the padding to four bytes.
            if set.0.len() < 4 && super::is_padding(set.0) {
                break;
            }
            let mut values = Values::default();
            for &(element, length) in &self.fields {
                let length = match length {
                    VARIABLE_LENGTH => match set.u8()? {
                        255 => set.u16()?,
                        short => short.into(),
                    },
                    fixed => fixed,
                };
                values.set(element, set.take(length.into())?);
            }
            handle(values);
        }
        Some(())
    }
}

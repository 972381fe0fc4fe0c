//! The addresses in the first bytes of a sampled frame. What lies past its end stays unknown.

use truehop_core::Mac;

use super::Flow;
use crate::cursor::Cursor;

pub(super) fn ethernet(mut bytes: Cursor, flow: &mut Flow) -> Option<()> {
    flow.destination_mac = Some(Mac(bytes.array()?));
    flow.source_mac = Some(Mac(bytes.array()?));
    loop {
        match bytes.u16()? {
            0x8100 | 0x88a8 | 0x9100 => _ = bytes.u16()?,
            0x0800 | 0x86dd => return ip(bytes, flow),
            0x8847 | 0x8848 => return mpls(bytes, flow),
            _ => return None,
        }
    }
}

pub(super) fn mpls(mut bytes: Cursor, flow: &mut Flow) -> Option<()> {
    const BOTTOM_OF_STACK: u32 = 0x100;
    while bytes.u32()? & BOTTOM_OF_STACK == 0 {}
    ip(bytes, flow)
}

pub(super) fn ip(mut bytes: Cursor, flow: &mut Flow) -> Option<()> {
    let (is_ipv6, before_addresses) = match bytes.0.first()? >> 4 {
        4 => (false, 12),
        6 => (true, 8),
        _ => return None,
    };
    bytes.take(before_addresses)?;
    flow.source = Some(bytes.address(is_ipv6)?);
    flow.destination = Some(bytes.address(is_ipv6)?);
    Some(())
}

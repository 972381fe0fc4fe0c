//! Lists of prefixes, with or without the path identifiers of add-path (RFC 7911).

use truehop_core::Prefix;
use truehop_core::bgp::Route;

use crate::cursor::Cursor;

/// What is known of whether a session's prefixes have path identifiers. Nothing in an UPDATE says.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum PathIds {
    /// Nothing suggests them.
    #[default]
    Absent,
    /// The sender offered them, and the other end's OPEN is not known.
    Offered,
    /// Both ends agreed on them. Some routers still leave them out of what they report.
    Agreed,
    /// The record's own type says that they are there.
    Certain,
}

impl PathIds {
    /// Adds the list's prefixes to `routes`, and learns from a list that reads only one way.
    /// If it has identifiers that nothing announced, this gives the number of prefixes that those
    /// add for a reader that takes the list as it is labelled.
    #[inline]
    pub(super) fn read(
        &mut self,
        bytes: Cursor,
        is_ipv6: bool,
        routes: &mut Vec<Route>,
    ) -> Option<usize> {
        let start = routes.len();
        let mut attempt = |has_ids| {
            routes.truncate(start);
            read_list(bytes, is_ipv6, has_ids, routes)
        };
        // A small identifier, if taken for prefixes, would be the default route twice over.
        let shows_ids = bytes.0.starts_with(&[0, 0]);
        let has_ids = shows_ids || matches!(self, Self::Agreed | Self::Certain);
        let has_ids = match attempt(has_ids) {
            Some(()) => has_ids,
            None if shows_ids || matches!(self, Self::Absent | Self::Certain) => return None,
            None => attempt(!has_ids).map(|()| !has_ids)?,
        };
        if matches!(self, Self::Offered | Self::Agreed) {
            *self = if has_ids { Self::Agreed } else { Self::Offered };
        }
        let mut as_labelled = Vec::new();
        let is_ambiguous = has_ids
            && *self == Self::Absent
            && read_list(bytes, is_ipv6, false, &mut as_labelled).is_some();
        Some(if is_ambiguous { as_labelled.len().saturating_sub(routes.len() - start) } else { 0 })
    }
}

#[inline]
fn read_list(
    mut bytes: Cursor,
    is_ipv6: bool,
    has_ids: bool,
    routes: &mut Vec<Route>,
) -> Option<()> {
    while !bytes.is_empty() {
        let path_id = if has_ids { bytes.u32()? } else { 0 };
        routes.push(Route::new(prefix(&mut bytes, is_ipv6)?, path_id));
    }
    Some(())
}

/// A length in bits, and as many bytes as hold them.
#[inline]
pub(crate) fn prefix(bytes: &mut Cursor, is_ipv6: bool) -> Option<Prefix> {
    let length = bytes.u8()?;
    let given = bytes.take(length.div_ceil(8).into())?;
    let mut address = [0; 16];
    address.get_mut(..given.len())?.copy_from_slice(given);
    Prefix::new(Cursor(&address).address(is_ipv6)?, length)
}

//! The messages of `NetFlow` v9 and IPFIX, which are sets of templates and sets of records.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use foldhash::HashMap;

use super::recent::Recent;
use super::template::{FIRST_DATA_SET, Template};
use super::{Record, is_padding};
use crate::cursor::Cursor;

/// The bytes of data that may wait for templates. Past it, all that waits is given up.
const WAITING_LIMIT: usize = 4 << 20;
/// What each waiting set costs beside its bytes.
const WAITING_OVERHEAD: usize = 128;

/// What has templates of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Domain {
    exporter: IpAddr,
    is_ipfix: bool,
    id: u32,
}

/// What a sampling rate applies to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Scope {
    Sampler(u64),
    Interface(u32),
    All,
    /// Whichever was declared last. Records need not name their sampler where there is only one.
    Latest,
}

struct Waiting<Stamp> {
    stamp: Stamp,
    set: Vec<u8>,
}

pub(super) struct State<Stamp> {
    /// Each is kept under its source port, since two processes on one host may share a domain, and
    /// under no port, for an exporter that sends its data from another.
    templates: Recent<(Domain, u16, Option<u16>), Arc<Template>>,
    /// Likewise under their domain and under none, since options may have a domain to themselves.
    rates: Recent<(IpAddr, Option<u32>, Scope), u32>,
    waiting: HashMap<(Domain, u16), Vec<Waiting<Stamp>>>,
    pub waiting_bytes: usize,
}

impl<Stamp> Default for State<Stamp> {
    fn default() -> Self {
        let (templates, rates, waiting, waiting_bytes) = Default::default();
        Self { templates, rates, waiting, waiting_bytes }
    }
}

struct Header {
    is_ipfix: bool,
    /// The message's bytes in IPFIX, and its records in v9.
    length: usize,
    domain: u32,
}

impl Header {
    fn read(bytes: &mut Cursor) -> Option<Self> {
        let (is_ipfix, length) = (bytes.u16()? == 10, bytes.u16()?.into());
        bytes.take(if is_ipfix { 8 } else { 12 })?;
        Some(Self { is_ipfix, length, domain: bytes.u32()? })
    }

    /// Whether a set of templates is for options. `None` for any other set.
    fn templates(&self, set_id: u16) -> Option<bool> {
        let offset = set_id.checked_sub(if self.is_ipfix { 2 } else { 0 })?;
        (offset < 2).then_some(offset == 1)
    }

    /// Takes one set off, and gives it after its id.
    fn set<'a>(&self, bytes: &mut Cursor<'a>) -> Option<(u16, Cursor<'a>)> {
        let mut rest = *bytes;
        // With no length around it, a reserved id of v9 could be the version of the next message.
        let is_reserved = |id| self.is_ipfix && id > 3;
        let is_id =
            |&id: &u16| id >= FIRST_DATA_SET || self.templates(id).is_some() || is_reserved(id);
        let id = rest.u16().filter(is_id)?;
        let length = rest.u16()?.checked_sub(4)?;
        let set = rest.take(length.into())?;
        *bytes = rest;
        Some((id, Cursor(set)))
    }
}

pub(super) fn pass(bytes: &mut Cursor) -> Option<()> {
    let header = Header::read(bytes)?;
    if header.is_ipfix {
        let mut sets = Cursor(bytes.take(header.length.checked_sub(16)?)?);
        // A message may have no sets at all (RFC 7011 §3).
        if !sets.is_empty() {
            header.set(&mut sets)?;
        }
        while header.set(&mut sets).is_some() {}
        return is_padding(sets.0).then_some(());
    }
    // v9 gives no length, and exporters disagree on what its count counts. No record is under
    // four bytes, though, which the flags of a DNS message would need in that place.
    let before = bytes.0.len();
    header.set(bytes)?;
    while header.set(bytes).is_some() {}
    // Some exporters leave the padding out of the last set's length, and do not clear it.
    if bytes.0.len() < 4 {
        bytes.0 = &[];
    }
    (header.length <= (before - bytes.0.len()) / 4).then_some(())
}

impl<Stamp: Copy> State<Stamp> {
    pub fn read(
        &mut self,
        exporter: SocketAddr,
        mut bytes: Cursor,
        stamp: Stamp,
        handle: &mut impl FnMut(Stamp, Record),
    ) -> Option<()> {
        let header = Header::read(&mut bytes)?;
        let domain =
            Domain { exporter: exporter.ip(), is_ipfix: header.is_ipfix, id: header.domain };
        let port = Some(exporter.port());
        let mut result = Some(());
        while let Some((id, set)) = header.set(&mut bytes) {
            let template =
                || [port, None].iter().find_map(|&at| self.templates.get(&(domain, id, at)));
            let read = if let Some(is_options) = header.templates(id) {
                self.read_templates(domain, port, is_options, set, handle)
            } else if id < FIRST_DATA_SET {
                Some(())
            } else if let Some(template) = template().cloned() {
                self.read_data(domain, &template, set, &mut |record| handle(stamp, record))
            } else {
                self.wait((domain, id), Waiting { stamp, set: set.0.to_vec() }, handle);
                Some(())
            };
            result = result.and(read);
        }
        result
    }

    fn read_templates(
        &mut self,
        domain: Domain,
        port: Option<u16>,
        is_options: bool,
        mut set: Cursor,
        handle: &mut impl FnMut(Stamp, Record),
    ) -> Option<()> {
        let mut result = Some(());
        while set.0.len() >= 4 && !is_padding(set.0) {
            let (id, template) = Template::read(&mut set, domain.is_ipfix, is_options)?;
            // Over UDP, withdrawals are to be ignored (RFC 7011 §8.4).
            if template.is_empty() {
                continue;
            }
            let template = Arc::new(template);
            for port in [port, None] {
                self.templates.insert((domain, id, port), Arc::clone(&template));
            }
            for Waiting { stamp, set } in self.waiting.remove(&(domain, id)).unwrap_or_default() {
                self.waiting_bytes -= set.len() + WAITING_OVERHEAD;
                let handle = &mut |record: Record| handle(stamp, record);
                result = result.and(self.read_data(domain, &template, Cursor(&set), handle));
            }
        }
        result
    }

    fn read_data(
        &mut self,
        domain: Domain,
        template: &Template,
        set: Cursor,
        handle: &mut impl FnMut(Record),
    ) -> Option<()> {
        let keys = |scope| [Some(domain.id), None].map(|id| (domain.exporter, id, scope));
        template.read_records(set, |mut values| {
            let (sampler, input) = (values.sampler, values.flow.input);
            let scopes =
                [sampler.map(Scope::Sampler), input.map(Scope::Interface), Some(Scope::All)];
            let mut scopes = scopes.into_iter().flatten();
            let rate = values.sampling_rate();
            if !template.is_options {
                let declared = || {
                    scopes
                        .chain([Scope::Latest])
                        .flat_map(keys)
                        .find_map(|key| self.rates.get(&key).copied())
                };
                values.flow.sampling_rate = rate.or_else(declared);
                return handle(Record::Flow(&values.flow));
            }
            if let Some(rate) = rate {
                let scopes = scopes.next().into_iter().chain([Scope::Latest]);
                scopes.flat_map(keys).for_each(|key| self.rates.insert(key, rate));
            }
            handle(Record::Options);
        })
    }

    fn wait(
        &mut self,
        template: (Domain, u16),
        data: Waiting<Stamp>,
        handle: &mut impl FnMut(Stamp, Record),
    ) {
        if self.waiting_bytes + data.set.len() > WAITING_LIMIT {
            self.give_up_waiting(handle);
        }
        self.waiting_bytes += data.set.len() + WAITING_OVERHEAD;
        self.waiting.entry(template).or_default().push(data);
    }

    pub fn give_up_waiting(&mut self, handle: &mut impl FnMut(Stamp, Record)) {
        for data in std::mem::take(&mut self.waiting).into_values().flatten() {
            handle(data.stamp, Record::WithoutTemplate);
        }
        self.waiting_bytes = 0;
    }
}

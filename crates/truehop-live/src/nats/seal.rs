//! Signatures on what passes through NATS, which is trusted with delivery alone.
//!
//! A sealed message is a byte of version; the author's certificate and then the signature, each
//! after two bytes of length; and the message as it would go on a stream.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use ring::digest::{SHA256, digest};
use serde::Serialize;

use crate::error::{Context, Error, Result};
use crate::record::base64;
use crate::tls::{Author, Identity, Peer};
use crate::uplink::message::PROTOCOL;

/// Whoever holds a certificate can make endless variants of its signature.
const MOST_AUTHORS: usize = 100_000;

pub(crate) struct Seals {
    identity: Identity,
    /// The certificates that have been found good.
    authors: HashMap<Vec<u8>, Author>,
}

impl Seals {
    pub(crate) fn new(identity: Identity) -> Self {
        Self { identity, authors: HashMap::default() }
    }

    pub(crate) fn seal(&self, purpose: &str, message: &impl Serialize) -> Result<Vec<u8>> {
        let message = PROTOCOL.encode(message)?;
        let mut sealed = vec![PROTOCOL.version];
        for part in [self.identity.certificate(), &self.identity.sign(purpose, &message)?] {
            let length = u16::try_from(part.len()).context("the certificate is too long")?;
            sealed.extend(length.to_be_bytes().iter().chain(part));
        }
        sealed.extend(message);
        Ok(sealed)
    }

    /// Who signed it for this purpose, and the message.
    pub(crate) fn open<'a>(&mut self, purpose: &str, sealed: &'a [u8]) -> Result<(Peer, &'a [u8])> {
        let parts = sealed.strip_prefix(&[PROTOCOL.version]).and_then(|rest| {
            let (certificate, rest) = split(rest)?;
            Some((certificate, split(rest)?))
        });
        let (certificate, (signature, message)) = parts.ok_or_else(|| {
            Error::new(format!("it is not sealed as in version {}", PROTOCOL.version))
        })?;
        if self.authors.len() >= MOST_AUTHORS {
            self.authors.clear();
        }
        let author = match self.authors.entry(certificate.to_vec()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(self.identity.vouch_for(certificate)?),
        };
        author.verify(purpose, message, signature)?;
        Ok((author.peer.clone(), message))
    }
}

/// The purpose of a receipt, which makes it good for this one message.
pub(crate) fn receipt_for(sealed: &[u8]) -> String {
    format!("receipt {}", base64::encode(digest(&SHA256, sealed).as_ref()))
}

fn split(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u16::from_be_bytes(*length).into())
}

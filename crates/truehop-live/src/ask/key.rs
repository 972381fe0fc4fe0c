//! The secret with which one sensor asks another.

use ring::hmac;
use ring::rand::SystemRandom;
use serde::{Deserialize, Serialize};
use truehop_wire::question::{Datagram, Seal};

use crate::error::{Context, Result};

/// The asker draws it when it starts, and tells it over TLS. It is never stored or shown.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Key {
    pub id: u64,
    secret: [u8; 32],
}

impl Key {
    pub(super) fn draw() -> Result<Self> {
        let random = SystemRandom::new();
        let id = ring::rand::generate(&random).context("cannot draw a key")?.expose();
        let secret = ring::rand::generate(&random).context("cannot draw a key")?.expose();
        Ok(Self { id: u64::from_be_bytes(id), secret })
    }

    pub(super) fn seal(&self, datagram: &Datagram) -> Seal {
        let mut seal = Seal::default();
        seal.copy_from_slice(hmac::sign(&self.hmac(), &datagram.sealed_bytes()).as_ref());
        seal
    }

    pub(super) fn has_sealed(&self, datagram: &Datagram, seal: &Seal) -> bool {
        datagram.key_id == self.id
            && hmac::verify(&self.hmac(), &datagram.sealed_bytes(), seal).is_ok()
    }

    fn hmac(&self) -> hmac::Key {
        hmac::Key::new(hmac::HMAC_SHA256, &self.secret)
    }
}

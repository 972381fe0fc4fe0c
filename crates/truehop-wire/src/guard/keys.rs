//! The file of keys, and the digests of RFC 4822: keyed MD5 and the HMAC-SHA family.

use std::hash::{BuildHasher, RandomState};
use std::{fmt, iter};

use hmac::digest::Digest;
use hmac::digest::common::BlockSizeUser;
use hmac::{KeyInit, Mac, SimpleHmac};

const MD5_KEY_SIZE: usize = 16;
/// What stands in the digest's place while an HMAC is computed (RFC 4822 §2.5).
const APAD: [u8; 4] = [0x87, 0x8f, 0xe1, 0xf3];

/// A way to make a digest from a secret and a packet.
struct Algorithm {
    name: &'static str,
    sign: fn(&[u8], &[u8]) -> Vec<u8>,
    /// RFC 4822's form of a secret, where it may differ from plain HMAC's.
    shorten: fn(&[u8]) -> Option<Vec<u8>>,
}

const fn hmac_with<D: Digest + BlockSizeUser>(name: &'static str) -> Algorithm {
    Algorithm { name, sign: hmac::<D>, shorten: shorten::<D> }
}

static ALGORITHMS: [Algorithm; 6] = [
    Algorithm { name: "md5", sign: keyed_md5, shorten: |_| None },
    hmac_with::<sha1::Sha1>("hmac-sha1"),
    hmac_with::<sha2::Sha224>("hmac-sha224"),
    hmac_with::<sha2::Sha256>("hmac-sha256"),
    hmac_with::<sha2::Sha384>("hmac-sha384"),
    hmac_with::<sha2::Sha512>("hmac-sha512"),
];

/// FRR and BIRD cut a longer secret to sixteen bytes, and pad a shorter one with zeros.
fn keyed_md5(secret: &[u8], packet: &[u8]) -> Vec<u8> {
    let key: Vec<u8> = secret.iter().copied().chain(iter::repeat(0)).take(MD5_KEY_SIZE).collect();
    md5::Md5::new().chain_update(packet).chain_update(key).finalize().to_vec()
}

fn hmac<D: Digest + BlockSizeUser>(secret: &[u8], packet: &[u8]) -> Vec<u8> {
    let mut mac = SimpleHmac::<D>::new_from_slice(secret).expect("HMAC takes a key of any length");
    mac.update(packet);
    mac.update(&APAD.repeat(<D as Digest>::output_size() / APAD.len()));
    mac.finalize().into_bytes().to_vec()
}

/// RFC 4822 hashes a secret that is longer than the digest. BIRD, like plain HMAC, waits until it
/// is longer than a block.
fn shorten<D: Digest>(secret: &[u8]) -> Option<Vec<u8>> {
    (secret.len() > <D as Digest>::output_size()).then(|| D::digest(secret).to_vec())
}

#[derive(Clone)]
pub(super) struct Key {
    id: u8,
    algorithm: &'static Algorithm,
    secret: Vec<u8>,
}

impl Key {
    pub(super) fn digest(&self, packet: &[u8]) -> Vec<u8> {
        (self.algorithm.sign)(&self.secret, packet)
    }

    /// Takes the same time wherever the first wrong byte is.
    pub(super) fn verifies(&self, packet: &[u8], digest: &[u8]) -> bool {
        let right = self.digest(packet);
        right.len() == digest.len()
            && iter::zip(right, digest).fold(0, |wrong, (a, b)| wrong | (a ^ b)) == 0
    }
}

/// The keys with which neighbours sign their updates.
#[derive(Clone, Default)]
pub struct Keys {
    keys: Vec<Key>,
    salt: RandomState,
}

/// A line of a file of keys that cannot be read. It never quotes the line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct KeysError {
    line: usize,
    problem: &'static str,
}

impl Keys {
    /// Replaces the keys with those of a file, as `docs/guard.md` describes it.
    ///
    /// # Errors
    /// If a line is not understood, or there is no key. The keys then stay as they were.
    pub fn read(&mut self, text: &str) -> Result<(), KeysError> {
        let mut keys = Vec::new();
        for (line, text) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
            let error = |problem| KeysError { line, problem };
            match word(text.trim()) {
                ("version", "1") => {}
                ("version", _) => {
                    return Err(error("this version is from a later release of truehop"));
                }
                ("key", rest) => {
                    let key = read_key(rest).map_err(error)?;
                    let short = (key.algorithm.shorten)(&key.secret);
                    keys.extend(short.map(|secret| Key { secret, ..key }));
                    keys.push(key);
                }
                (first, _) if first.is_empty() || first.starts_with('#') => {}
                _ => return Err(error("write `key NUMBER ALGORITHM SECRET`")),
            }
        }
        if keys.is_empty() {
            let problem = "there is no key: write `key NUMBER ALGORITHM SECRET`";
            return Err(KeysError { line: 1, problem });
        }
        self.keys = keys;
        Ok(())
    }

    pub(super) fn with_id(&self, id: u8) -> impl Iterator<Item = &Key> {
        self.keys.iter().filter(move |key| key.id == id)
    }

    /// A number that tells passwords apart, and nothing else about them.
    pub(super) fn disguise(&self, password: &[u8]) -> u64 {
        self.salt.hash_one(password)
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keys").finish_non_exhaustive()
    }
}

fn word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace)
        .map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

fn read_key(text: &str) -> Result<Key, &'static str> {
    let (id, rest) = word(text);
    let (name, secret) = word(rest);
    let id = id.parse().map_err(|_| "a key's number is from 0 to 255")?;
    let algorithm = ALGORITHMS.iter().find(|it| it.name.eq_ignore_ascii_case(name)).ok_or(
        "the algorithm is md5, hmac-sha1, hmac-sha224, hmac-sha256, hmac-sha384 or hmac-sha512",
    )?;
    let secret = secret.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(secret);
    if secret.is_empty() {
        return Err("the secret is missing");
    }
    Ok(Key { id, algorithm, secret: secret.into() })
}

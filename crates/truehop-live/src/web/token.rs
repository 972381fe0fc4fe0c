//! The token, and the cookies that stand for it in a browser.
//!
//! A cookie is a deadline signed with the token. So it outlasts a restart, costs the daemon no
//! memory, does not give the token away, and ends when the token is changed.

use std::path::Path;
use std::time::Duration;

use ring::hmac;
use truehop_core::Timestamp;

use crate::error::{Context, Error, Result};

const LENGTHS: std::ops::RangeInclusive<usize> = 16..=1024;
pub(super) const SESSION: Duration = Duration::from_secs(7 * 24 * 3600);

pub(super) struct Token {
    key: hmac::Key,
    tag: hmac::Tag,
    /// Cookies ignore the port, so daemons on one host need different names for theirs.
    pub(super) cookie_name: String,
}

impl Token {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let doing = format!("cannot use the token in {}", path.display());
        let text = crate::files::read_to_string(path).context(&doing)?;
        Self::new(text.trim()).context(doing)
    }

    pub(super) fn new(token: &str) -> Result<Self> {
        if !LENGTHS.contains(&token.len()) || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error::new(format!(
                "it must be one word of {} to {} ASCII characters, as `openssl rand -hex 32` makes",
                LENGTHS.start(),
                LENGTHS.end()
            )));
        }
        let key = hmac::Key::new(hmac::HMAC_SHA256, token.as_bytes());
        let cookie_name = format!("truehop-{:.8}", signature(&key, "name"));
        Ok(Self { tag: hmac::sign(&key, token.as_bytes()), key, cookie_name })
    }

    /// Takes the same time however much of the token is right.
    pub(super) fn is(&self, given: &str) -> bool {
        hmac::verify(&self.key, given.as_bytes(), self.tag.as_ref()).is_ok()
    }

    pub(super) fn session(&self, now: Timestamp) -> String {
        self.session_until((now + SESSION).unix_nanos())
    }

    pub(super) fn is_session(&self, cookie: &str, now: Timestamp) -> bool {
        let deadline = cookie.split_once('.').and_then(|(deadline, _)| deadline.parse().ok());
        deadline.filter(|&deadline| deadline > now.unix_nanos()).is_some_and(|deadline| {
            let expected = hmac::sign(&self.key, self.session_until(deadline).as_bytes());
            hmac::verify(&self.key, cookie.as_bytes(), expected.as_ref()).is_ok()
        })
    }

    fn session_until(&self, deadline: i64) -> String {
        format!("{deadline}.{}", signature(&self.key, &format!("session until {deadline}")))
    }
}

/// Half of the tag, which RFC 2104 section 5 allows, in hexadecimal.
fn signature(key: &hmac::Key, text: &str) -> String {
    let tag = hmac::sign(key, text.as_bytes());
    let half = tag.as_ref().iter().take(16).fold(0, |sum, &byte| sum << 8 | u128::from(byte));
    format!("{half:032x}")
}

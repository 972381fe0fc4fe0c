//! The network file: a [`Network`] as TOML. `docs/network-file.md` describes it key by key.

pub(crate) mod error;
pub(crate) mod prefixes;
pub(crate) mod reader;
mod router;
mod sensor;
pub(crate) mod value;
mod writer;

use truehop_core::network::Network;

pub use error::{Excerpt, SourceError};
pub use writer::write;

use crate::text;

/// The version of the format that is written, and the latest that is read.
const VERSION: i64 = 1;

/// Reads a network file. `name` is what errors call it.
///
/// # Errors
///
/// At the first mistake in the file.
pub fn read(name: &str, bytes: &[u8]) -> Result<Network, SourceError> {
    let text = text::decode(bytes).map_err(|cause| SourceError::not_text(name, cause))?;
    reader::network(&text).map_err(|mistake| mistake.locate(name, &text))
}

//! Reads a daemon's network file, at the start and again on SIGHUP.

use std::path::Path;

use truehop_core::network::Network;

use crate::error::{Context, Error, Result};

const LARGEST_FILE: u64 = 64 << 20;

pub(crate) fn load(path: &Path) -> Result<Network> {
    let name = path.display().to_string();
    let metadata = path.metadata().context(format!("{name}: cannot open"))?;
    // A pipe could not be read again, and would stall the daemon.
    if !metadata.is_file() || metadata.len() > LARGEST_FILE {
        let limit = LARGEST_FILE >> 20;
        return Err(Error::new(format!(
            "{name}: this is not an ordinary file of up to {limit} MiB"
        )));
    }
    let bytes = std::fs::read(path).context(format!("{name}: cannot read"))?;
    truehop_wire::network::read(&name, &bytes).map_err(|error| Error::new(error.to_string()))
}

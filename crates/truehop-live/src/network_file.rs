//! Reads a daemon's network file, at the start and again on SIGHUP.

use std::fs::File;
use std::path::Path;

use truehop_core::network::Network;
use truehop_wire::input::Input;

use crate::error::{Context, Error, Result};

const MOST_MEBIBYTES: usize = 64;

pub(crate) fn load(path: &Path) -> Result<Network> {
    let name = path.display().to_string();
    let cannot_open = format!("{name}: cannot open");
    // A pipe could not be read again, and would stall the daemon.
    if !path.metadata().context(&cannot_open)?.is_file() {
        return Err(Error::new(format!("{name}: this is not an ordinary file")));
    }
    let input = Input::new(name.clone(), Box::new(File::open(path).context(cannot_open)?));
    let bytes = input.and_then(|input| input.limited_to(MOST_MEBIBYTES).into_bytes());
    let bytes = bytes.map_err(|error| Error::new(error.to_string()))?;
    truehop_wire::network::read(&name, &bytes).map_err(|error| Error::new(error.to_string()))
}

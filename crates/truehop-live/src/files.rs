//! Reads the small files that a daemon is given: keys, certificates, templates and settings.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// A system's whole bundle of certificates takes a twentieth of this.
const MOST_MEBIBYTES: u64 = 4;

pub(crate) fn read(path: impl AsRef<Path>) -> io::Result<Vec<u8>> {
    let (limit, mut bytes) = (MOST_MEBIBYTES << 20, Vec::new());
    if File::open(path)?.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        let cause = format!("the file is larger than the limit of {MOST_MEBIBYTES} MiB");
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
    }
    Ok(bytes)
}

pub(crate) fn read_to_string(path: impl AsRef<Path>) -> io::Result<String> {
    io::read_to_string(&*read(path)?)
}

#[cfg(all(test, unix))]
#[test]
fn an_endless_file_stops_at_the_limit() {
    assert!(read("/dev/zero").unwrap_err().to_string().ends_with("limit of 4 MiB"));
}

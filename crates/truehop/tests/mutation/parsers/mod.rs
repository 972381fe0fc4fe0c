//! Each parser, with sound inputs to start from and the checks that run on what it reads. The
//! fuzzers in `fuzz/` share this module.
//!
//! A parser's `run` says whether it took the input, and panics if it finds a fault.

pub mod captures;
pub mod configs;
pub mod dumps;
pub mod guard;
pub mod networks;
pub mod peers;
pub mod scenarios;
pub mod tables;
pub mod telemetry;

#[path = "../../../../truehop-wire/tests/captures/craft.rs"]
#[allow(dead_code, reason = "the tests of captures use the rest")]
mod craft;
#[path = "../../dumps/craft.rs"]
mod records;
#[path = "../../../../truehop-wire/tests/captures/samples.rs"]
mod samples;

use std::fs;
use std::io::Cursor;
use std::path::Path;

use truehop_wire::input::Input;

/// Stands between the parts of an input that is several files or messages.
const GAP: &[u8] = b"\n~~~\n";

fn parts(mut bytes: &[u8]) -> Vec<&[u8]> {
    let mut parts = Vec::new();
    while let Some(at) = bytes.windows(GAP.len()).position(|window| window == GAP) {
        parts.push(&bytes[..at]);
        bytes = &bytes[at + GAP.len()..];
    }
    parts.push(bytes);
    parts
}

fn input(bytes: &[u8]) -> Option<Input> {
    Input::new("input".into(), Box::new(Cursor::new(bytes.to_vec()))).ok()
}

/// A file of the project, by its path from the top.
fn file(path: &str) -> Vec<u8> {
    fs::read(top().join(path)).expect(path)
}

/// The files of a folder of the project whose names end like this.
fn files(folder: &str, ending: &str) -> Vec<Vec<u8>> {
    let entries = fs::read_dir(top().join(folder)).expect(folder);
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.to_string_lossy().ends_with(ending));
    paths.sort();
    paths.iter().map(|path| fs::read(path).unwrap()).collect()
}

fn top() -> &'static Path {
    let mut folders = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors();
    folders.find(|folder| folder.join("examples/labs").is_dir()).expect("the examples are there")
}

//! How the tests start Chromium.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update";

/// `profile` is a new, empty folder.
pub fn flags(profile: &Path) -> Vec<String> {
    let is_root = profile.metadata().unwrap().uid() == 0;
    let flags = FLAGS.split_whitespace().chain(is_root.then_some("--no-sandbox"));
    flags.map(str::to_owned).chain([format!("--user-data-dir={}", profile.display())]).collect()
}

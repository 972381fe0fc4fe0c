//! Hands the parsers of the mutation tests to libFuzzer.

#[path = "../../crates/truehop/tests/mutation/parsers/mod.rs"]
pub mod parsers;

use std::fs;
use std::path::Path;

/// Writes a target's seeds into the folder that `cargo fuzz run` reads next.
pub fn sow(target: &str, seeds: &[Vec<u8>]) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    fs::create_dir_all(&folder).expect("the corpus has a folder");
    for (number, seed) in seeds.iter().enumerate() {
        fs::write(folder.join(format!("seed-{number}")), seed).expect("the corpus is writable");
    }
}

/// Makes a fuzz target of a module of [`parsers`], or of another with `seeds` and `run`.
#[macro_export]
macro_rules! target {
    ($name:ident) => {
        use $crate::parsers::$name;
        $crate::target!($name in scope);
    };
    ($name:ident in scope) => {
        libfuzzer_sys::fuzz_target!(
            init: $crate::sow(stringify!($name), &$name::seeds()),
            |bytes: &[u8]| {
                $name::run(bytes);
            }
        );
    };
}

//! `truehop network import`: router configurations to a network file.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use truehop_wire::config::Importer;
use truehop_wire::input::Input;

use crate::{Status, files, output};

/// Configurations are far smaller. A lab's folder may also hold disk images.
const MOST_MEBIBYTES: usize = 16;

#[derive(clap::Args)]
pub struct Args {
    /// Configurations, saved output of `ip addr`, or folders of them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(args: &Args) -> Result<Status> {
    let mut paths = Vec::new();
    for path in &args.files {
        collect(path, &mut paths)?;
    }
    let (mut importer, mut seen) = (Importer::default(), BTreeSet::new());
    for path in paths.iter().filter(|&path| seen.insert(path)) {
        if let Some((name, bytes)) = read(path)? {
            importer.add(&name, &bytes);
        }
    }
    let import = importer.finish();
    import.notes.iter().for_each(|note| output::warning(note));
    if import.network.routers.is_empty() {
        bail!(
            "no router was found; truehop reads the configurations of FRR, Quagga, Cisco IOS and BIRD"
        );
    }
    // One statement can bear on several routers.
    let mut listed = BTreeSet::new();
    let statements = import.network.routers.iter().flat_map(|router| &router.not_understood);
    for statement in statements.filter(|&statement| listed.insert(statement)) {
        output::warning(&format!("not understood: {statement}"));
    }
    super::print(&import.network, &[]).map(|()| Status::Clean)
}

/// Adds a file, or the files below a folder apart from hidden ones.
fn collect(path: &Path, paths: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        paths.push(path.into());
        return Ok(());
    }
    let entries = fs::read_dir(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut entries = entries.with_context(|| format!("{}: cannot list", path.display()))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        // A link to a folder could lead in a circle, and a pipe might never end.
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) || entry.path().is_file() {
            collect(&entry.path(), paths)?;
        } else {
            output::warning(&format!(
                "{}: passed over: it is a link or a device",
                entry.path().display()
            ));
        }
    }
    Ok(())
}

/// A file's name and unpacked bytes, or `None`, with a warning, if it cannot be a configuration.
fn read(path: &Path) -> Result<Option<(String, Vec<u8>)>> {
    let (name, file) = files::open(path)?;
    let bytes = Input::new(name.clone(), file).and_then(|input| {
        (!input.is_capture()).then(|| input.limited_to(MOST_MEBIBYTES).into_bytes()).transpose()
    });
    match bytes {
        Ok(Some(bytes)) => return Ok(Some((name, bytes))),
        Ok(None) => output::warning(&format!("{name}: passed over: it is a capture")),
        Err(error) => {
            output::warning(&error.to_string().replacen(&name, &format!("{name}: passed over"), 1));
        }
    }
    Ok(None)
}

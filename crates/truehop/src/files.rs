//! The files named on the command line: opens those to read, and checks those to write.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use same_file::Handle;
use truehop_wire::input::Input;
use truehop_wire::text;

use crate::output;

/// A bar that comes and goes at once is only flicker.
const BAR_DELAY: Duration = Duration::from_millis(400);

/// For network files, topologies and scenarios. Ten thousand routers take a few megabytes.
const DESCRIPTION_MEBIBYTES: usize = 64;

/// The name and the unpacked bytes of a network file, a topology or a scenario.
pub fn read_description(path: &Path) -> Result<(String, Vec<u8>)> {
    let (name, reader) = open(path)?;
    let input = Input::new(name.clone(), reader)?;
    if input.is_capture() {
        bail!(
            "{name}: this is a capture, not a network file; `truehop network learn` makes one of it"
        );
    }
    let bytes = input.limited_to(DESCRIPTION_MEBIBYTES).into_bytes()?;
    let mut lines = bytes.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let is_guessed = text::is_code_page(&bytes) && !bytes.contains(&0);
    if is_guessed && lines.any(|line| !line.starts_with(b"#") && !line.is_ascii()) {
        output::warning(&format!("{name} is not UTF-8, so its names were read as Windows-1252"));
    }
    Ok((name, bytes))
}

/// Opens each path, `-` being standard input. The bar goes away when the inputs are dropped.
pub fn open_all(paths: &[PathBuf]) -> Result<Vec<Input>> {
    if paths.iter().filter(|path| is_stdin(path)).count() > 1 {
        bail!("`-` is named twice, but standard input can be read only once");
    }
    let bar = progress_bar(paths);
    paths
        .iter()
        .map(|path| {
            let (name, inner) = open(path)?;
            Ok(Input::new(name, Box::new(Metered { inner, bar: bar.clone() }))?)
        })
        .collect()
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn open(path: &Path) -> Result<(String, Box<dyn Read + Send>)> {
    if is_stdin(path) {
        return Ok(("standard input".into(), Box::new(io::stdin())));
    }
    let name = path.display().to_string();
    if path.is_dir() {
        bail!("{name}: this is a folder; name the files in it");
    }
    let file = File::open(path).with_context(|| format!("{name}: cannot open"))?;
    Ok((name, Box::new(file)))
}

fn progress_bar(paths: &[PathBuf]) -> ProgressBar {
    let size = |path: &PathBuf| {
        let metadata = path.metadata().ok().filter(|data| data.is_file() && !is_stdin(path))?;
        Some(metadata.len())
    };
    let total: Option<u64> = paths.iter().map(size).sum();
    let template = match total {
        Some(_) => "reading {wide_bar} {bytes} of {total_bytes}, {eta} left",
        None => "reading {spinner} {bytes}",
    };
    let style = ProgressStyle::with_template(template).expect("both templates are valid");
    ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden())
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

/// Counts the bytes as stored, so that the bar is right for packed files too.
struct Metered {
    inner: Box<dyn Read + Send>,
    bar: ProgressBar,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        if self.bar.is_hidden() && self.bar.elapsed() > BAR_DELAY && io::stderr().is_terminal() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.inc(count as u64);
        Ok(count)
    }
}

/// Refuses a path to write to now, rather than after a long run, if it is bad or one of `taken`.
pub fn check_target(path: &Path, taken: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
    let name = path.display();
    if is_stdin(path) {
        bail!("name a file in place of `-`, as the results go to standard output");
    } else if path.is_dir() {
        bail!("{name}: cannot write: this is a folder");
    } else if path.is_file() && taken.into_iter().any(|other| is_same(path, other.as_ref())) {
        bail!(
            "{name}: this run already uses the file, and would overwrite it; choose another name"
        );
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    folder.map(Path::metadata).transpose().with_context(|| cannot_write(path)).map(drop)
}

fn is_same(file: &Path, input: &Path) -> bool {
    let input = match input {
        _ if is_stdin(input) => Handle::stdin(),
        // Opening a named pipe would wait for its writer, and then cut it off.
        _ if !input.is_file() => return false,
        _ => Handle::from_path(input),
    };
    matches!((Handle::from_path(file), input), (Ok(file), Ok(input)) if file == input)
}

pub fn cannot_write(path: &Path) -> String {
    format!("{}: cannot write", path.display())
}

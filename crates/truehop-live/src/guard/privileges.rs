//! The two capabilities that the guard needs, and that `iptables` must inherit.

use std::path::PathBuf;
use std::process::Command;

use caps::{CapSet, Capability};

use crate::error::{Context, Error, Result};

const NEEDED: [Capability; 2] = [Capability::CAP_NET_ADMIN, Capability::CAP_NET_RAW];
const SYSTEM_FOLDERS: [&str; 5] = ["/usr/local/sbin", "/usr/sbin", "/sbin", "/usr/bin", "/bin"];

/// Holds for the thread that made it.
pub(super) struct Privileges {
    /// Whether they come from the program's file, so that whoever ran it does not have them.
    are_borrowed: bool,
}

impl Privileges {
    pub(super) fn claim() -> Result<Self> {
        let has = |set, capability| caps::has_cap(None, set, capability).unwrap_or(false);
        let missing: Vec<_> = NEEDED
            .iter()
            .filter(|&&it| !has(CapSet::Effective, it))
            .map(ToString::to_string)
            .collect();
        if !missing.is_empty() {
            return Err(Error::new(format!(
                "the guard lacks {}. Run it as root, or give its service \
                 `AmbientCapabilities=CAP_NET_ADMIN CAP_NET_RAW`",
                missing.join(" and ")
            )));
        }
        let is_inherited = NEEDED.iter().all(|&it| has(CapSet::Ambient, it));
        let are_borrowed = !is_inherited && !nix::unistd::getuid().is_root();
        for capability in NEEDED.into_iter().filter(|_| are_borrowed) {
            caps::raise(None, CapSet::Inheritable, capability)
                .and_then(|()| caps::raise(None, CapSet::Ambient, capability))
                .context(format!("cannot hand {capability} on to iptables"))?;
        }
        Ok(Self { are_borrowed })
    }

    /// With borrowed privileges, the user's environment must not choose what runs with them.
    pub(super) fn command(&self, program: &str) -> Option<Command> {
        let path = std::env::var_os("PATH").filter(|_| !self.are_borrowed);
        let folders =
            path.iter().flat_map(std::env::split_paths).chain(SYSTEM_FOLDERS.map(PathBuf::from));
        let mut command = Command::new(folders.map(|it| it.join(program)).find(|it| it.is_file())?);
        if self.are_borrowed {
            command.env_clear();
        }
        Some(command)
    }
}

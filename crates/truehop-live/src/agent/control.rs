//! The local socket on which the operator asks about a prefix.

use std::fs::{self, Permissions};
use std::io::{Read, Write};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use truehop_core::agent::{HopReport, RouteReport};
use truehop_core::next_hop::Standing;
use truehop_core::{Asn, Prefix};
use truehop_wire::agent::Config;

use super::{Shared, nonce};
use crate::clock;
use crate::error::{Context, Error, Result};
use crate::tls::Protocol;

const PROTOCOL: Protocol = Protocol { name: "truehop-agent-control", version: 1, longest: 1 << 20 };
const TIMEOUT: Duration = Duration::from_secs(30);
const MOST_AT_ONCE: usize = 16;

/// How the hops of one route stand.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CheckedRoute {
    /// The route's prefix, in CIDR form.
    pub prefix: String,
    /// Its ASes, from the agent's own on.
    pub path: Vec<Asn>,
    /// The fewest packets that were sent along it in the time that was asked about.
    pub packets: u64,
    /// Its hops, in the direction of the traffic.
    pub hops: Vec<CheckedHop>,
}

/// How one hop stands.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CheckedHop {
    /// Its ends, such as `64500-64501`.
    pub hop: String,
    /// `confirmed`, `contradicted` or `unverified`.
    pub standing: String,
    /// Why.
    pub reason: String,
    /// The ASes in whose name alarms came that no trusted key had signed.
    pub unheeded: Vec<Asn>,
}

impl CheckedHop {
    /// Whether an alarm stands.
    pub fn is_contradicted(&self) -> bool {
        self.standing == name_of(Standing::Contradicted)
    }
}

pub(super) fn name_of(standing: Standing) -> &'static str {
    match standing {
        Standing::Confirmed => "confirmed",
        Standing::Contradicted => "contradicted",
        Standing::Unverified => "unverified",
    }
}

type Reply = Result<Vec<CheckedRoute>, String>;

/// Has the agent that runs with this configuration ask about the routes that it uses for a prefix.
///
/// # Errors
///
/// If no agent runs, or it has no route to ask about.
pub fn ask(config: &Config, prefix: Prefix) -> Result<Vec<CheckedRoute>> {
    let path = config.control.display();
    let mut stream = net::UnixStream::connect(&config.control)
        .context(format_args!("no agent runs at {path}"))?;
    let (request, mut reply) = (PROTOCOL.encode(&prefix)?, Vec::new());
    stream
        .set_read_timeout(Some(config.settings.patience + TIMEOUT))
        .and_then(|()| stream.write_all(&request))
        .and_then(|()| stream.take(2 * PROTOCOL.longest as u64).read_to_end(&mut reply))
        .context(format_args!("the agent at {path} does not answer"))?;
    let reply = PROTOCOL.decode::<Reply>(&reply).context("the agent gave no answer")?;
    reply.map_err(Error::new)
}

pub(super) fn bind(path: &Path) -> Result<UnixListener> {
    let name = path.display();
    if net::UnixStream::connect(path).is_ok() {
        return Err(Error::new(format!("an agent runs at {name} already")));
    }
    // One that was killed has left it behind.
    if fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket()) {
        fs::remove_file(path).context(format_args!("cannot remove {name}"))?;
    }
    // Folders in /run do not outlast a boot.
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).context(format_args!("cannot make {}", folder.display()))?;
    }
    let listener = UnixListener::bind(path).context(format_args!("cannot listen on {name}"))?;
    fs::set_permissions(path, Permissions::from_mode(0o600))
        .context(format_args!("cannot protect {name}"))?;
    Ok(listener)
}

pub(super) async fn listen(shared: Arc<Shared>, listener: UnixListener) {
    let places = Arc::new(Semaphore::new(MOST_AT_ONCE));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(Duration::from_secs(1)).await;
            continue;
        };
        let shared = Arc::clone(&shared);
        tokio::spawn(async move {
            // The operator may have hung up.
            let _ =
                timeout(shared.config.settings.patience + TIMEOUT, serve(&shared, stream)).await;
            drop(place);
        });
    }
}

async fn serve(shared: &Shared, mut stream: UnixStream) -> Result<()> {
    let about: String = PROTOCOL.receive(&mut stream).await?;
    let reply: Reply = check(shared, &about).await.map_err(|error| error.to_string());
    PROTOCOL.send(&mut stream, &reply).await
}

async fn check(shared: &Shared, about: &str) -> Result<Vec<CheckedRoute>> {
    let about: Prefix = about.parse().context("cannot ask")?;
    let mut asked = shared.agent().ask(clock::now(), about, nonce);
    let prefix = asked.prefix.ok_or_else(|| {
        Error::new(format!("there is no route to {about} among those that BMP has brought"))
    })?;
    shared.ask(&asked.dispatches)?;
    if !asked.nonces.is_empty() {
        sleep(shared.config.settings.patience).await;
    }
    asked.reports.extend(asked.nonces.iter().filter_map(|&nonce| shared.agent().collect(nonce)));
    if asked.reports.is_empty() {
        return Err(Error::new(format!("no other AS has a route to {prefix} for us")));
    }
    Ok(asked.reports.into_iter().map(checked).collect())
}

fn checked(RouteReport { prefix, path, packets, hops, .. }: RouteReport) -> CheckedRoute {
    let hop = |HopReport { hop, standing, reason, unheeded, .. }| CheckedHop {
        hop: format!("{}-{}", hop.from.0, hop.to.0),
        standing: name_of(standing).to_owned(),
        reason,
        unheeded,
    };
    let hops = hops.into_iter().map(hop).collect();
    CheckedRoute { prefix: prefix.to_string(), path, packets, hops }
}

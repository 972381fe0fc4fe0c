//! A new AS's key, certificate and configuration.

use std::fs;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use rcgen::KeyPair;
use truehop_core::Asn;
use truehop_wire::agent::Fingerprint;

use super::keys::OwnKey;
use crate::error::{Context, Result};
use crate::tls::{certificate_for, write_secret};

const BMP_PORT: u16 = 11019;
const FLOW_PORT: u16 = 2055;

/// What [`init`] has made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Start {
    /// By this, peers know the AS.
    pub fingerprint: Fingerprint,
    /// The files that are new. Those that were there already are kept.
    pub made: Vec<&'static str>,
    /// The lines to paste into FRR.
    pub frr: String,
}

/// Fills a folder with what an agent needs to start. `station` is the agent's address as the
/// `router` reaches it.
///
/// # Errors
///
/// If the folder cannot be written, or holds another AS's key.
pub fn init(folder: &Path, asn: Asn, router: IpAddr, station: IpAddr) -> Result<Start> {
    fs::create_dir_all(folder).context(format_args!("cannot make {}", folder.display()))?;
    let [key, certificate, config] = ["agent.key", "agent.pem", "agent.toml"];
    let mut made = Vec::new();
    let write = |name: &str, text: &str| {
        let path = folder.join(name);
        fs::write(&path, text).context(format_args!("cannot write {}", path.display()))
    };
    if !folder.join(key).exists() && !folder.join(certificate).exists() {
        let pair = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256);
        let pair = pair.context("cannot make a key")?;
        let signed = certificate_for(&asn.to_string()).self_signed(&pair);
        write_secret(&folder.join(key), &pair.serialize_pem())?;
        write(certificate, &signed.context("cannot make a certificate")?.pem())?;
        made.extend([key, certificate]);
    }
    let fingerprint =
        OwnKey::load(asn, &folder.join(key), &folder.join(certificate))?.fingerprint();

    let fill = |template: &str| {
        template
            .replace("{as}", &asn.0.to_string())
            .replace("{router}", &router.to_string())
            .replace("{station}", &station.to_string())
            .replace("{control}", control_socket(folder))
            .replace("{bmp_port}", &BMP_PORT.to_string())
            .replace("{bmp}", &SocketAddr::new(station, BMP_PORT).to_string())
            .replace("{flows}", &SocketAddr::new(station, FLOW_PORT).to_string())
    };
    if !folder.join(config).exists() {
        write(config, &fill(include_str!("start.toml")))?;
        made.push(config);
    }
    Ok(Start { fingerprint, made, frr: fill(include_str!("start.frr")) })
}

/// A service cannot write beside a configuration in `/etc`.
fn control_socket(folder: &Path) -> &'static str {
    let is_in_etc = std::path::absolute(folder).is_ok_and(|path| path.starts_with("/etc"));
    if is_in_etc { "/run/truehop/agent.sock" } else { "agent.sock" }
}

#[test]
fn only_a_configuration_in_etc_has_its_socket_elsewhere() {
    let sockets = ["/etc/truehop", "/etcetera"].map(|folder| control_socket(Path::new(folder)));
    assert_eq!(sockets, ["/run/truehop/agent.sock", "agent.sock"]);
}

//! A small certificate authority, kept in a folder with the identities that it has issued.

use std::fmt;
use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose,
};

use super::identity::{Identity, Peer, Role, check_name};
use crate::error::{Context, Error, Result};
use crate::record::new_id;

/// It holds the authority's key and certificate. Identities end in `.pem`, so none can clash.
const AUTHORITY_FILE: &str = "authority.key";

/// Issues identities.
pub struct Authority {
    folder: PathBuf,
    issuer: Issuer<'static, KeyPair>,
    certificate: String,
}

impl Authority {
    /// Opens the authority in a folder, and first makes it if there is none.
    ///
    /// # Errors
    ///
    /// If the folder cannot be read or written, or the authority's file is damaged.
    pub fn open(folder: &Path) -> Result<Self> {
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        let made = builder.recursive(true).create(folder);
        made.context(format_args!("cannot make {}", folder.display()))?;
        let path = folder.join(AUTHORITY_FILE);
        if !path.exists() {
            refuse_orphans(folder)?;
            write_secret(&path, &new_authority().context("cannot make a certificate")?)?;
        }
        let text = crate::files::read_to_string(&path)
            .context(format_args!("cannot read {}", path.display()))?;
        let read = text.find("-----BEGIN CERTIFICATE").and_then(|start| {
            let (key, certificate) = text.split_at(start);
            let issuer =
                Issuer::from_ca_cert_pem(certificate, KeyPair::from_pem(key).ok()?).ok()?;
            Some(Self { folder: folder.to_owned(), issuer, certificate: certificate.to_owned() })
        });
        read.ok_or_else(|| {
            Error::new(format!("{} does not hold a key and then a certificate", path.display()))
        })
    }

    /// Where the identity of this name is kept.
    pub fn path_of(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.pem"))
    }

    /// Makes an identity, unless it is there already. Returns whether it is new. With a `domain`,
    /// its holder may speak of that routing domain only.
    ///
    /// # Errors
    ///
    /// If a name is not allowed, or is taken by an identity of another kind.
    pub fn issue(&self, name: &str, role: Role, domain: Option<&str>) -> Result<bool> {
        [name].into_iter().chain(domain).try_for_each(check_name)?;
        let holder = Peer { name: name.to_owned(), role, domain: domain.map(str::to_owned) };
        let path = self.path_of(name);
        if !path.exists() {
            write_secret(&path, &self.new_identity(&holder).context("cannot make a certificate")?)?;
            return Ok(true);
        }
        let present = Identity::load(&path)?.holder().clone();
        if present == holder {
            return Ok(false);
        }
        let domain = present.domain.map_or("any domain".to_owned(), |it| format!("domain {it}"));
        Err(Error::new(format!(
            "{} is there already, for the {} {} in {domain}",
            path.display(),
            present.role.name(),
            present.name,
        )))
    }

    fn new_identity(&self, holder: &Peer) -> Result<String, rcgen::Error> {
        let mut params = certificate_for(&holder.name);
        params.distinguished_name.push(DnType::OrganizationalUnitName, holder.role.name());
        if let Some(domain) = &holder.domain {
            params.distinguished_name.push(DnType::OrganizationName, domain.as_str());
        }
        params.is_ca = IsCa::ExplicitNoCa;
        params.use_authority_key_identifier_extension = true;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        // Sensors answer each other, so every daemon may take either end of a connection.
        params.extended_key_usages =
            vec![ExtendedKeyUsagePurpose::ClientAuth, ExtendedKeyUsagePurpose::ServerAuth];
        let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?;
        let certificate = params.signed_by(&key, &self.issuer)?;
        Ok(key.serialize_pem() + &certificate.pem() + &self.certificate)
    }
}

impl fmt::Debug for Authority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Authority").field("folder", &self.folder).finish_non_exhaustive()
    }
}

/// A new authority beside another's identities would issue ones that those do not trust.
fn refuse_orphans(folder: &Path) -> Result<()> {
    let entries = fs::read_dir(folder).context(format_args!("cannot read {}", folder.display()))?;
    let mut paths = entries.flatten().map(|entry| entry.path());
    let is_pem = |path: &Path| path.extension().is_some_and(|extension| extension == "pem");
    match paths.find(|path| is_pem(path) && Identity::load(path).is_ok()) {
        None => Ok(()),
        Some(orphan) => Err(Error::new(format!(
            "{} is there, but not the {AUTHORITY_FILE} that issued it",
            orphan.display()
        ))),
    }
}

fn new_authority() -> Result<String, rcgen::Error> {
    let mut params = certificate_for(&format!("truehop authority {}", new_id()));
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?;
    Ok(key.serialize_pem() + &params.self_signed(&key)?.pem())
}

/// It is good at any time, so that neither a forgotten renewal nor a sensor that boots without a
/// clock blinds the operator.
pub(crate) fn certificate_for(name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.not_before = rcgen::date_time_ymd(1970, 1, 1);
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, name);
    params
}

pub(crate) fn write_secret(path: &Path, text: &str) -> Result<()> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut write = || -> io::Result<()> {
        let mut file = options.write(true).create_new(true).open(path)?;
        file.write_all(text.as_bytes()).and_then(|()| file.sync_all()).inspect_err(|_| {
            // Half a key would stand in the way of the next try.
            let _ = fs::remove_file(path);
        })
    };
    write().context(format_args!("cannot write {}", path.display()))
}

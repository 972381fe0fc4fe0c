//! Who a daemon is, and whom it trusts.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use ring::signature::{ECDSA_P256_SHA256_ASN1, UnparsedPublicKey};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::sign::{CertifiedKey, Signer};
use rustls::{RootCertStore, SignatureScheme};
use x509_parser::prelude::{AttributeTypeAndValue, FromDer, X509Certificate};

use crate::crypto;
use crate::error::{Context, Error, Result};

const LONGEST_NAME: usize = 63;

/// What a certificate lets its holder do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Report findings, and ask and answer other sensors.
    Sensor,
    /// Take the sensors' reports.
    Collector,
}

impl Role {
    /// Its name in certificates.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sensor => "sensor",
            Self::Collector => "collector",
        }
    }
}

/// What a certificate says of its holder.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Peer {
    /// The subject's common name.
    pub name: String,
    /// Its organisational unit.
    pub role: Role,
    /// Its organisation: the only routing domain that it may speak of, if it is bound to one.
    pub domain: Option<String>,
}

impl Peer {
    /// Reads a certificate, without checking who signed it.
    pub(super) fn named_in(certificate: &CertificateDer) -> Result<Self> {
        let certificate = parse(certificate)?;
        let subject = certificate.subject();
        let text = |part: Option<&AttributeTypeAndValue>| Some(part?.as_str().ok()?.to_owned());
        let name = text(subject.iter_common_name().next()).unwrap_or_default();
        check_name(&name).context("the certificate's common name")?;
        let unit = text(subject.iter_organizational_unit().next());
        let role = [Role::Sensor, Role::Collector]
            .into_iter()
            .find(|role| Some(role.name()) == unit.as_deref())
            .ok_or_else(|| Error::new(format!("{name} is neither a sensor nor a collector")))?;
        Ok(Self { name, role, domain: text(subject.iter_organization().next()) })
    }

    pub(crate) fn require(&self, role: Role) -> Result<()> {
        if self.role == role {
            return Ok(());
        }
        let (name, has, needs) = (&self.name, self.role.name(), role.name());
        Err(Error::new(format!("{name} has a {has}'s certificate, not a {needs}'s")))
    }
}

/// A daemon's key and certificate, and the authorities that it trusts.
#[derive(Clone)]
pub struct Identity {
    holder: Peer,
    pub(super) key: Arc<CertifiedKey>,
    pub(super) roots: Arc<RootCertStore>,
    pub(super) verifier: Arc<dyn ClientCertVerifier>,
    signer: Arc<dyn Signer>,
}

impl Identity {
    /// Reads a PEM file that holds a key, its certificate, and then those of the authorities.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or its parts are missing or do not belong together.
    pub fn load(path: &Path) -> Result<Self> {
        let text =
            crate::files::read(path).context(format_args!("cannot read {}", path.display()))?;
        Self::from_pem(&text).context(format_args!("{} is not an identity", path.display()))
    }

    pub(super) fn from_pem(text: &[u8]) -> Result<Self> {
        // The parser's own errors may quote a line of the key.
        let key = PrivateKeyDer::from_pem_slice(text)
            .map_err(|_| Error::new("it holds no private key that can be read"))?;
        let certificates: Vec<_> = CertificateDer::pem_slice_iter(text)
            .collect::<Result<_, _>>()
            .map_err(|_| Error::new("a certificate is damaged"))?;
        let [own, authorities @ ..] = &certificates[..] else {
            return Err(Error::new("it holds no certificate"));
        };
        let mut roots = RootCertStore::empty();
        for authority in authorities {
            roots.add(authority.clone()).context("an authority's certificate is damaged")?;
        }
        let roots = Arc::new(roots);
        let verifier =
            WebPkiClientVerifier::builder_with_provider(Arc::clone(&roots), crypto::provider())
                .build()
                .map_err(|_| Error::new("no authority's certificate follows its own"))?;
        let key = CertifiedKey::from_der(vec![own.clone()], key, &crypto::provider())
            .context("the key does not fit the certificate")?;
        let signer = key.key.choose_scheme(&[SignatureScheme::ECDSA_NISTP256_SHA256]);
        let signer = signer.ok_or_else(|| Error::new("the key is not ECDSA P-256"))?.into();
        let identity =
            Self { holder: Peer::named_in(own)?, key: Arc::new(key), roots, verifier, signer };
        identity.vouch_for(own)?;
        Ok(identity)
    }

    /// Whose it is.
    pub fn holder(&self) -> &Peer {
        &self.holder
    }

    /// Its certificate, in DER, for those who are to check what it signs.
    pub(crate) fn certificate(&self) -> &[u8] {
        &self.key.cert[0]
    }

    /// Signs a message that will pass through other hands. A signature made for one `purpose` is
    /// no good for another.
    pub(crate) fn sign(&self, purpose: &str, message: &[u8]) -> Result<Vec<u8>> {
        self.signer.sign(&signed_text(purpose, message)).context("cannot sign")
    }

    /// Checks that a trusted authority issued a certificate, in DER.
    pub(crate) fn vouch_for(&self, certificate: &[u8]) -> Result<Author> {
        let certificate = CertificateDer::from(certificate);
        self.verifier
            .verify_client_cert(&certificate, &[], UnixTime::now())
            .map_err(|error| Error::new(explain(&error)))?;
        let key = parse(&certificate)?.public_key().subject_public_key.data.to_vec();
        let key = UnparsedPublicKey::new(&ECDSA_P256_SHA256_ASN1, key);
        Ok(Author { peer: Peer::named_in(&certificate)?, key })
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity").field("holder", &self.holder).finish_non_exhaustive()
    }
}

/// The holder of a trusted certificate, whose signatures can be checked.
pub(crate) struct Author {
    pub peer: Peer,
    key: UnparsedPublicKey<Vec<u8>>,
}

impl Author {
    pub(crate) fn verify(&self, purpose: &str, message: &[u8], signature: &[u8]) -> Result<()> {
        self.key
            .verify(&signed_text(purpose, message), signature)
            .map_err(|_| Error::new(format!("{} did not sign it", self.peer.name)))
    }
}

/// What TLS signs with the same key begins with 64 spaces (RFC 8446, 4.4.3), and this never does.
fn signed_text(purpose: &str, message: &[u8]) -> Vec<u8> {
    [b"truehop\0", purpose.as_bytes(), b"\0", message].concat()
}

fn parse<'a>(certificate: &'a CertificateDer) -> Result<X509Certificate<'a>> {
    Ok(X509Certificate::from_der(certificate).context("a certificate is damaged")?.1)
}

/// The usual failures of a handshake, in an operator's words.
pub(super) fn explain(error: &rustls::Error) -> String {
    use rustls::{AlertDescription as Alert, CertificateError as Flaw, Error as Tls};
    match error {
        Tls::NoCertificatesPresented => "it has no certificate",
        Tls::InvalidCertificate(Flaw::UnknownIssuer) => "its certificate is from another authority",
        Tls::InvalidCertificate(Flaw::BadSignature) => "its certificate or its key is forged",
        Tls::AlertReceived(Alert::UnknownCA) => "it does not trust our authority",
        Tls::NoApplicationProtocol | Tls::AlertReceived(Alert::NoApplicationProtocol) => {
            "it speaks another protocol"
        }
        _ => return error.to_string(),
    }
    .to_owned()
}

/// Names of daemons and of domains become those of files and of NATS subjects.
pub(crate) fn check_name(name: &str) -> Result<()> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.');
    let starts_well = name.starts_with(|c: char| c.is_ascii_alphanumeric());
    if starts_well && name.len() <= LONGEST_NAME && name.chars().all(is_allowed) {
        return Ok(());
    }
    Err(Error::new(format!(
        "\"{}\" is not a name: use up to {LONGEST_NAME} letters, digits, '-', '_' and '.', \
         starting with a letter or a digit",
        name.escape_debug().take(2 * LONGEST_NAME).collect::<String>()
    )))
}

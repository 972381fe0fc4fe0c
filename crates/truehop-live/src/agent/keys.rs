//! This AS's key, and the certificates by which it knows others. No authority is involved: the
//! operator names each certificate, and the certificate names its AS.

use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;
use ring::digest::{SHA256, digest};
use ring::signature::{ECDSA_P256_SHA256_ASN1, UnparsedPublicKey};
use rustls::SignatureScheme;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, Signer};
use truehop_core::Asn;
use truehop_core::agent::{Question, Statement};
use truehop_wire::agent::{Config, Fingerprint, SignedAnswer, Trust, signed_text};
use x509_parser::prelude::{FromDer, X509Certificate};

use crate::crypto;
use crate::error::{Context, Error, Result};

/// It goes into every answer, which must fit a message.
const LONGEST_CERTIFICATE: usize = 1400;

pub(super) struct OwnKey {
    asn: Asn,
    pub certified: Arc<CertifiedKey>,
    signer: Box<dyn Signer>,
}

impl OwnKey {
    pub fn load(asn: Asn, key_file: &Path, certificate_file: &Path) -> Result<Self> {
        let name = key_file.display();
        let text = crate::files::read(key_file).context(format_args!("cannot read {name}"))?;
        // The parser's own errors may quote a line of the key.
        let key = PrivateKeyDer::from_pem_slice(&text)
            .map_err(|_| Error::new(format!("{name} holds no private key that can be read")))?;
        let certificate = load_certificate(asn, certificate_file)?;
        let certified = CertifiedKey::from_der(vec![certificate], key, &crypto::provider())
            .context(format_args!("{name} is not the key of {}", certificate_file.display()))?;
        let signer = certified.key.choose_scheme(&[SignatureScheme::ECDSA_NISTP256_SHA256]);
        let signer = signer.ok_or_else(|| Error::new(format!("{name} is not ECDSA P-256")))?;
        Ok(Self { asn, certified: Arc::new(certified), signer })
    }

    pub fn fingerprint(&self) -> Fingerprint {
        fingerprint(&self.certified.cert[0])
    }

    pub fn sign(&self, question: Question, statement: Statement) -> Result<SignedAnswer> {
        let text = signed_text(self.asn, &question, &statement);
        let signature = self.signer.sign(text.as_bytes()).context("cannot sign")?;
        let certificate = self.certified.cert[0].to_vec();
        Ok(SignedAnswer { question, witness: self.asn, statement, certificate, signature })
    }
}

/// The certificates that the operator trusts, by AS.
#[derive(Debug, Default)]
pub(super) struct Keyring(HashMap<Asn, Vec<Fingerprint>>);

impl Keyring {
    pub fn load(config: &Config) -> Result<Self> {
        let all = config.peers.iter().map(|peer| &peer.trust).chain(&config.witnesses);
        let entry = |trust: &Trust| {
            let files = trust.certificates.iter();
            let loaded = files.map(|file| Ok(fingerprint(&load_certificate(trust.asn, file)?)));
            let given = trust.fingerprints.iter().copied().map(Ok);
            Ok((trust.asn, loaded.chain(given).collect::<Result<_>>()?))
        };
        all.map(entry).collect::<Result<_>>().map(Self)
    }

    pub fn of(&self, asn: Asn) -> &[Fingerprint] {
        self.0.get(&asn).map_or(&[], Vec::as_slice)
    }

    /// The AS that a certificate names, if it is trusted as that AS's.
    pub fn holder(&self, certificate: &[u8]) -> Result<Asn> {
        let (asn, print) = (named_in(&parse(certificate)?)?, fingerprint(certificate));
        if self.of(asn).contains(&print) {
            return Ok(asn);
        }
        Err(Error::new(format!("it claims to be {asn}, but {print} is not trusted as that AS's")))
    }

    pub fn verify(&self, answer: &SignedAnswer) -> Result<()> {
        let SignedAnswer { question, witness, statement, certificate, signature } = answer;
        let holder = self.holder(certificate)?;
        if holder != *witness {
            return Err(Error::new(format!("it claims to be {witness}, with {holder}'s key")));
        }
        let certificate = parse(certificate)?;
        let key = &certificate.public_key().subject_public_key.data;
        UnparsedPublicKey::new(&ECDSA_P256_SHA256_ASN1, key)
            .verify(signed_text(*witness, question, statement).as_bytes(), signature)
            .map_err(|_| Error::new(format!("{witness} did not sign it")))
    }
}

fn load_certificate(asn: Asn, file: &Path) -> Result<CertificateDer<'static>> {
    let name = file.display();
    let text = crate::files::read(file).context(format_args!("cannot read {name}"))?;
    let certificate = CertificateDer::from_pem_slice(&text)
        .map_err(|_| Error::new(format!("{name} holds no certificate that can be read")))?;
    if certificate.len() > LONGEST_CERTIFICATE {
        return Err(Error::new(format!("{name} has more than {LONGEST_CERTIFICATE} bytes in DER")));
    }
    match parse(&certificate).and_then(|parsed| named_in(&parsed)).context(&name)? {
        holder if holder == asn => Ok(certificate),
        holder => Err(Error::new(format!("{name} is a certificate of {holder}, not of {asn}"))),
    }
}

fn parse(certificate: &[u8]) -> Result<X509Certificate<'_>> {
    Ok(X509Certificate::from_der(certificate).context("the certificate is damaged")?.1)
}

fn named_in(certificate: &X509Certificate) -> Result<Asn> {
    let name = certificate.subject().iter_common_name().next().and_then(|it| it.as_str().ok());
    let number = name.and_then(|name| name.strip_prefix("AS")?.parse().ok());
    number.map(Asn).ok_or_else(|| Error::new("the certificate's common name is not like AS64500"))
}

fn fingerprint(certificate: &[u8]) -> Fingerprint {
    let mut bytes = [0; 32];
    bytes.copy_from_slice(digest(&SHA256, certificate).as_ref());
    Fingerprint(bytes)
}

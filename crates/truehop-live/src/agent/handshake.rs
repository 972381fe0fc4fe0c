//! Mutual TLS 1.3 between agents, each of which knows the other's certificate beforehand.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::verify_tls13_signature;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{
    AlertDescription, CertificateError, DigitallySignedStruct, DistinguishedName, OtherError,
    SignatureScheme,
};
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};
use truehop_core::Asn;

use super::keys::OwnKey;
use super::peers::Directory;
use crate::crypto;
use crate::error::{Context, Error, Result};
use crate::tls::{Protocol, both_ends, failure};

pub(super) const PROTOCOL: Protocol = Protocol { name: "truehop-agent", version: 1, longest: 4096 };
pub(super) const TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Handshaker {
    acceptor: TlsAcceptor,
    connector: TlsConnector,
    directory: Arc<Directory>,
}

impl Handshaker {
    pub fn new(key: &OwnKey, directory: Arc<Directory>) -> Result<Self> {
        let pinned = Arc::new(Pinned(Arc::clone(&directory)));
        let (acceptor, connector) = both_ends(&key.certified, PROTOCOL, pinned.clone(), pinned)?;
        Ok(Self { acceptor, connector, directory })
    }

    /// Returns the stream and the peer at its other end. The caller sets a time limit.
    pub async fn shake(
        &self,
        tcp: TcpStream,
        is_ours: bool,
    ) -> Result<(TlsStream<TcpStream>, Asn)> {
        tcp.set_nodelay(true).context("cannot set up the connection")?;
        let stream = if is_ours {
            let anyone = ServerName::from(IpAddr::V4(Ipv4Addr::UNSPECIFIED));
            self.connector.connect(anyone, tcp).await.map(TlsStream::from)
        } else {
            self.acceptor.accept(tcp).await.map(TlsStream::from)
        };
        let stream =
            stream.map_err(|error| match error.get_ref().and_then(|it| it.downcast_ref()) {
                Some(rustls::Error::InvalidCertificate(CertificateError::Other(why))) => {
                    Error::new(why.to_string())
                }
                _ => failure(&error),
            })?;
        let session = stream.get_ref().1;
        let certificate = session.peer_certificates().and_then(<[_]>::first);
        let certificate = certificate.ok_or_else(|| Error::new("it has no certificate"))?;
        let asn = self.directory.admit(certificate)?;
        if session.alpn_protocol() != Some(PROTOCOL.name.as_bytes()) {
            return Err(Error::new(format!("{asn} does not speak {}", PROTOCOL.name)));
        }
        Ok((stream, asn))
    }
}

/// A client that is refused learns so only when it first reads, by an alert with no words.
pub(super) fn explain_refusal(error: Error) -> Error {
    let alert = rustls::Error::AlertReceived(AlertDescription::CertificateUnknown).to_string();
    if error.to_string() == alert { Error::new("it does not trust our certificate") } else { error }
}

/// Takes the peers' own certificates and no others, whoever signed them and whatever their dates.
struct Pinned(Arc<Directory>);

impl std::fmt::Debug for Pinned {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Pinned")
    }
}

impl Pinned {
    fn check(&self, certificate: &CertificateDer) -> Result<Asn, rustls::Error> {
        let refuse = |why| CertificateError::Other(OtherError(Arc::new(why))).into();
        self.0.admit(certificate).map_err(refuse)
    }
}

/// The two verifiers' traits have these methods in common.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            Err(rustls::PeerIncompatible::Tls12NotOffered.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            let algorithms = crypto::provider().signature_verification_algorithms;
            verify_tls13_signature(message, certificate, signature, &algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ECDSA_NISTP256_SHA256]
        }
    };
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        self.check(certificate).map(|_| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for Pinned {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer,
        _: &[CertificateDer],
        _: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        self.check(certificate).map(|_| ClientCertVerified::assertion())
    }

    signature_checks!();
}

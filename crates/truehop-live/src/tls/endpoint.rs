//! The two ends of a handshake.

use std::io;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{Resumption, verify_server_cert_signed_by_trust_anchor};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{NoServerSessionStorage, ParsedCertificate};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::TLS13;
use rustls::{ClientConfig, DigitallySignedStruct, ServerConfig, SignatureScheme};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

use super::framing::Protocol;
use super::identity::{Identity, Peer, Role, explain};
use crate::crypto;
use crate::error::{Context, Error, Result};

/// A caller who has less time puts a shorter timeout around the call.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// Speaks one protocol in one daemon's name. It is cheap to clone.
#[derive(Clone)]
pub(crate) struct Endpoint {
    protocol: Protocol,
    acceptor: TlsAcceptor,
    connector: TlsConnector,
}

impl Endpoint {
    pub(crate) fn new(identity: &Identity, protocol: Protocol) -> Result<Self> {
        let (clients, servers) =
            (identity.verifier.clone(), Arc::new(AnyAddress(identity.clone())));
        let (acceptor, connector) = both_ends(&identity.key, protocol, clients, servers)?;
        Ok(Self { protocol, acceptor, connector })
    }

    /// Takes the server's part. The client must have this role.
    pub(crate) async fn accept<S>(&self, stream: S, role: Role) -> Result<(TlsStream<S>, Peer)>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        self.finish(self.acceptor.accept(stream), role).await
    }

    /// Takes the client's part. The server must have this role, and the caller checks its name if
    /// that matters. In TLS 1.3, a client that is refused learns so only when it first reads.
    pub(crate) async fn connect<S>(&self, stream: S, role: Role) -> Result<(TlsStream<S>, Peer)>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        // An address, since it is not sent as a host name would be.
        let anyone = ServerName::from(IpAddr::V4(Ipv4Addr::UNSPECIFIED));
        self.finish(self.connector.connect(anyone, stream), role).await
    }

    async fn finish<S>(
        &self,
        handshake: impl Future<Output = io::Result<impl Into<TlsStream<S>>>>,
        role: Role,
    ) -> Result<(TlsStream<S>, Peer)> {
        let stream = tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await;
        let stream = stream.map_err(|_| Error::new("the TLS handshake took too long"))?;
        let stream: TlsStream<S> = stream.map_err(|error| failure(&error))?.into();
        let session = stream.get_ref().1;
        let certificate = session.peer_certificates().and_then(<[_]>::first);
        let peer = Peer::named_in(certificate.ok_or_else(|| Error::new("it has no certificate"))?)?;
        peer.require(role)?;
        if session.alpn_protocol() != Some(self.protocol.name.as_bytes()) {
            return Err(Error::new(format!("{} does not speak {}", peer.name, self.protocol.name)));
        }
        Ok((stream, peer))
    }
}

/// TLS 1.3 with one key, in which every handshake is a full one. The verifiers say whom to trust.
pub(crate) fn both_ends(
    key: &Arc<CertifiedKey>,
    protocol: Protocol,
    clients: Arc<dyn ClientCertVerifier>,
    servers: Arc<dyn ServerCertVerifier>,
) -> Result<(TlsAcceptor, TlsConnector)> {
    let key = Arc::new(SingleCertAndKey::from(Arc::clone(key)));
    let mut server = ServerConfig::builder_with_provider(crypto::provider())
        .with_protocol_versions(&[&TLS13])
        .context("cannot set up TLS")?
        .with_client_cert_verifier(clients)
        .with_cert_resolver(key.clone());
    server.alpn_protocols = vec![protocol.name.into()];
    server.session_storage = Arc::new(NoServerSessionStorage {});
    server.send_tls13_tickets = 0;
    let mut client = ClientConfig::builder_with_provider(crypto::provider())
        .with_protocol_versions(&[&TLS13])
        .context("cannot set up TLS")?
        .dangerous()
        .with_custom_certificate_verifier(servers)
        .with_client_cert_resolver(key);
    client.alpn_protocols = vec![protocol.name.into()];
    client.resumption = Resumption::disabled();
    Ok((Arc::new(server).into(), Arc::new(client).into()))
}

pub(crate) fn failure(error: &io::Error) -> Error {
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(cause) => Error::new(explain(cause)),
        None if error.kind() == io::ErrorKind::UnexpectedEof => {
            Error::new("the connection was closed")
        }
        None => Error::new(error.to_string()),
    }
}

/// Checks a server's certificate and signature in full, but not its DNS name or address, which
/// certificates do not hold.
#[derive(Debug)]
pub(super) struct AnyAddress(pub Identity);

impl ServerCertVerifier for AnyAddress {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        _: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        verify_server_cert_signed_by_trust_anchor(
            &ParsedCertificate::try_from(certificate)?,
            &self.0.roots,
            intermediates,
            now,
            crypto::provider().signature_verification_algorithms.all,
        )
        .map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.0.verifier.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.0.verifier.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.verifier.supported_verify_schemes()
    }
}

//! Connections with peers. Each has its own task and its own queue, so none can hold up another.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsStream;
use truehop_core::Asn;
use truehop_wire::agent::Message;

use super::handshake::{PROTOCOL, TIMEOUT, explain_refusal};
use super::peers::{Bytes, Peer};
use super::{Shared, lock};
use crate::error::{Context, Error, Result};
use crate::tls::failure;

const KEEPALIVE: Duration = Duration::from_secs(10);
const HOLD: Duration = Duration::from_secs(40);
const RETRIES: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(30)];
/// The most handshakes at once, in all and from one address.
const MOST_HANDSHAKES: [usize; 2] = [256, 8];

pub(super) async fn listen(shared: Arc<Shared>, listener: TcpListener) {
    let shaking = Arc::new(Mutex::new(Vec::<IpAddr>::new()));
    loop {
        let Ok((tcp, from)) = listener.accept().await else {
            sleep(RETRIES[0]).await;
            continue;
        };
        let mut others = lock(&shaking);
        let counts = [others.len(), others.iter().filter(|&&other| other == from.ip()).count()];
        if counts.iter().zip(MOST_HANDSHAKES).any(|(&count, most)| count >= most) {
            shared.count("connections_refused", 1);
            continue;
        }
        others.push(from.ip());
        let (shared, shaking) = (Arc::clone(&shared), Arc::clone(&shaking));
        tokio::spawn(async move {
            let greeted = greet(&shared, async { Ok(tcp) }, false).await;
            {
                let mut others = lock(&shaking);
                let place = others.iter().position(|&other| other == from.ip());
                place.map(|place| others.swap_remove(place));
            }
            match greeted {
                Ok((stream, asn)) => {
                    if let Some(peer) = shared.directory.roll().peers.get(&asn).cloned() {
                        converse(&shared, &peer, stream, false).await;
                    }
                }
                Err(why) => {
                    let note = format!("refused a connection from {}: {why}", from.ip());
                    shared.refuse("connections_refused", None, &note);
                }
            }
        });
    }
}

/// Connects whenever the peer has no session.
pub(super) async fn dial(shared: Arc<Shared>, peer: Arc<Peer>, address: SocketAddr) {
    let mut pause = RETRIES[0];
    while !peer.is_retired() {
        if peer.is_connected() {
            pause = RETRIES[0];
        } else {
            let tcp = async { TcpStream::connect(address).await.context("cannot connect") };
            let why = match greet(&shared, tcp, true).await {
                Ok((stream, asn)) if asn == peer.asn => {
                    converse(&shared, &peer, stream, true).await;
                    None
                }
                Ok((_, asn)) => Some(format!("{address} is the agent of {asn}")),
                Err(why) => Some(format!("{address}: {why}")),
            };
            pause = if why.is_some() { RETRIES[1].min(pause * 3 / 2) } else { RETRIES[0] };
            if why.is_some() {
                *lock(&peer.trouble) = why;
            }
        }
        sleep(pause).await;
    }
}

/// A session stands once each side has had a message, and so knows that it is trusted.
async fn greet(
    shared: &Shared,
    tcp: impl Future<Output = Result<TcpStream>>,
    is_ours: bool,
) -> Result<(TlsStream<TcpStream>, Asn)> {
    let greeting = async {
        let (mut stream, asn) = shared.handshaker.shake(tcp.await?, is_ours).await?;
        let sent = PROTOCOL.send(&mut stream, &Message::Keepalive).await;
        PROTOCOL.receive::<Message>(&mut stream).await.and(sent).map(|()| (stream, asn))
    };
    let greeted = timeout(TIMEOUT, greeting).await;
    greeted.map_err(|_| Error::new("the handshake took too long"))?.map_err(explain_refusal)
}

async fn converse(shared: &Shared, peer: &Peer, stream: TlsStream<TcpStream>, is_ours: bool) {
    let queue = peer.open_session(is_ours);
    let (reader, writer) = tokio::io::split(stream);
    let ended = tokio::select! {
        ended = read(shared, peer, reader) => ended,
        ended = write(queue, writer) => ended,
    };
    if let Err(why) = ended {
        let note = format!("a session with {} has ended: {why}", peer.asn);
        shared.refuse("sessions_ended", Some(peer.asn), &note);
        *lock(&peer.trouble) = Some(why.to_string());
    }
}

async fn read(shared: &Shared, peer: &Peer, mut reader: impl AsyncRead + Unpin) -> Result<()> {
    // A peer that does not read would otherwise outlast the loss of its trust.
    while !peer.is_retired() {
        let message = timeout(HOLD, PROTOCOL.receive(&mut reader)).await;
        let message = message.map_err(|_| Error::new("it has fallen silent"))??;
        let mut pause = Duration::ZERO;
        if shared.receive(peer, message)? {
            pause = lock(&peer.allowance).take(Instant::now(), shared.config.questions_per_second);
        }
        // What is not read waits in the peer's own buffers, and costs nothing here.
        if pause.is_zero() {
            tokio::task::yield_now().await;
        } else {
            shared.count("peer_pauses", 1);
            sleep(pause).await;
        }
    }
    Ok(())
}

async fn write(
    mut queue: mpsc::Receiver<Bytes>,
    mut writer: impl AsyncWrite + Unpin,
) -> Result<()> {
    let keepalive: Bytes = PROTOCOL.encode(&Message::Keepalive)?.into();
    loop {
        let next = timeout(KEEPALIVE, queue.recv()).await;
        let Some(message) = next.unwrap_or_else(|_| Some(keepalive.clone())) else { return Ok(()) };
        let sending = async {
            writer.write_all(&message).await?;
            writer.flush().await
        };
        let sent = timeout(HOLD, sending).await;
        sent.map_err(|_| Error::new("it has stopped reading"))?.map_err(|error| failure(&error))?;
    }
}

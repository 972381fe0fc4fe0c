//! The BMP station. Each router has a thread, since a table takes seconds to load.

use std::io::Read;
use std::net::{IpAddr, Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use socket2::{SockRef, TcpKeepalive};
use truehop_wire::bmp::{Decoder, Message};

use super::{Shared, lock};
use crate::clock;
use crate::error::{Context, Error, Result};

/// Questions wait while this much is applied to the table.
const CHUNK: usize = 16 << 10;
/// BMP has no keepalive of its own, and a router that has died must not leave its routes behind.
const PROBES: Duration = Duration::from_secs(10);

/// One router's sessions.
#[derive(Default)]
pub(super) struct Slot {
    /// The latest connection, and the thread that reads it.
    reader: Mutex<Option<(TcpStream, JoinHandle<()>)>>,
    pub state: Mutex<State>,
}

#[derive(Clone, Default)]
pub(super) struct State {
    pub up_since: Option<Instant>,
    /// Why the last session ended.
    pub ended: Option<String>,
}

pub(super) fn listen(shared: &Arc<Shared>, listener: &TcpListener) {
    loop {
        let Ok((tcp, from)) = listener.accept() else {
            std::thread::sleep(Duration::from_secs(1));
            continue;
        };
        let from = from.ip().to_canonical();
        let Some(router) = shared.router_at(from, "BMP") else { continue };
        let mut slot = lock(&shared.bmp_sessions[router].reader);
        if let Some((old, thread)) = slot.take() {
            let _ = old.shutdown(Shutdown::Both);
            let _ = thread.join();
        }
        let Ok(handle) = tcp.try_clone() else { continue };
        let shared = Arc::clone(shared);
        let thread = std::thread::Builder::new().spawn(move || serve(&shared, router, from, &tcp));
        *slot = thread.ok().map(|thread| (handle, thread));
    }
}

fn serve(shared: &Shared, router: usize, from: IpAddr, tcp: &TcpStream) {
    let state = &shared.bmp_sessions[router].state;
    shared.agent().on_router_up(clock::now(), router);
    lock(state).up_since = Some(Instant::now());
    if lock(state).ended.is_none() {
        let name = &shared.config.settings.routers[router].name;
        shared.station.note(&format!("{name} has opened its BMP session"));
    }
    let why = read(shared, router, from, tcp);
    let _ = tcp.shutdown(Shutdown::Both);
    shared.agent().on_router_down(clock::now(), router);
    let why = why.err().map_or("the connection was closed".to_owned(), |why| why.to_string());
    *lock(state) = State { up_since: None, ended: Some(why) };
}

fn read(shared: &Shared, router: usize, from: IpAddr, mut tcp: &TcpStream) -> Result<()> {
    let probes = TcpKeepalive::new().with_time(PROBES).with_interval(PROBES).with_retries(3);
    SockRef::from(tcp).set_tcp_keepalive(&probes).context("cannot set up the connection")?;
    let (mut decoder, mut buffer) = (Decoder::new(from), vec![0; CHUNK]);
    loop {
        let length = match tcp.read(&mut buffer) {
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => continue,
            Ok(0) => return Ok(()),
            read => read.context("cannot read")?,
        };
        let (mut messages, mut ours, mut foreign, mut end) = (0, 0, 0, None);
        let (mut agent, now) = (shared.agent(), clock::now());
        let pushed = decoder.push(&buffer[..length], |message| {
            messages += 1;
            match message {
                _ if end.is_some() => {}
                Message::PeerUp { peer, local_asn } => {
                    agent.on_peer_up(router, peer.instance, [peer.asn, local_asn]);
                }
                Message::Routes { feed, update, .. } => {
                    let is_ours = agent.on_update(now, router, feed, update);
                    *if is_ours { &mut ours } else { &mut foreign } += update.announced.len();
                }
                Message::PeerDown { feeds, .. } => agent.on_peer_down(now, router, feeds),
                Message::Termination => end = Some(Ok(())),
                // A withdrawal may be lost. Only a new session brings the whole table again.
                Message::Damaged => end = Some(Err(Error::new("a message is damaged"))),
                _ => {}
            }
        });
        drop(agent);
        shared.count("bmp_messages", messages);
        shared.count("routes", ours as u64);
        shared.count("routes_of_other_instances", foreign as u64);
        pushed.map_err(|why| Error::new(why.to_string()))?;
        if let Some(end) = end {
            return end;
        }
    }
}

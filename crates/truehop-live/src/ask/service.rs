//! The sockets of one sensor, and the tasks that serve them.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::task::JoinSet;
use truehop_core::inquiry::{Answer, Question};
use truehop_wire::question::Datagram;

use super::cable::{Cable, Interface};
use super::exchange::{Exchange, PAUSE};
use super::key::Key;
use super::lock;
use crate::clock;
use crate::error::Result;

const BACKLOG: i32 = 128;

/// It stops when it is dropped.
pub(super) struct Service {
    pub port: u16,
    pub exchange: Arc<Exchange>,
    /// For IPv4 and for IPv6.
    cables: [Arc<Cable>; 2],
    _tasks: JoinSet<()>,
    /// Never read. Without it the kernel would answer each question with an ICMP error.
    _udp: Socket,
}

impl Service {
    pub(super) fn start(runtime: &Handle, exchange: Exchange, port: u16) -> io::Result<Self> {
        let _within = runtime.enter();
        let (tcp, udp) = (bind(Type::STREAM, port)?, bind(Type::DGRAM, port)?);
        udp.set_recv_buffer_size(0)?;
        tcp.listen(BACKLOG)?;
        let cables = [Cable::open(false, port)?, Cable::open(true, port)?].map(Arc::new);
        let (exchange, mut tasks) = (Arc::new(exchange), JoinSet::new());
        tasks.spawn(Arc::clone(&exchange).take_calls(TcpListener::from_std(tcp.into())?));
        for cable in &cables {
            tasks.spawn(take_datagrams(Arc::clone(&exchange), Arc::clone(cable)));
        }
        Ok(Self { port, exchange, cables, _tasks: tasks, _udp: udp })
    }

    pub(super) fn ask(&self, question: &Question) -> impl Future<Output = Answer> + use<> {
        let cable = Arc::clone(&self.cables[usize::from(question.to.is_ipv6())]);
        let (peer, from) = (self.exchange.peer(&question.sensor), (question.from, self.port));
        let Question { to, first_hop, .. } = *question;
        let answer = async move {
            let peer = peer?;
            let send = |key: &Key, serial| {
                let (interface, mac) = Interface::with(from.0)?;
                let to = (first_hop, SocketAddr::new(to, peer.sensor.port));
                let datagram = Datagram::question((mac, from.into()), to, key.id, serial);
                cable.send(interface, &datagram, &key.seal(&datagram))
            };
            peer.ask(to, send).await
        };
        async {
            let answer: Result<Answer> = answer.await;
            answer.unwrap_or_else(|error| Answer::Unknown(error.to_string()))
        }
    }
}

async fn take_datagrams(exchange: Arc<Exchange>, cable: Arc<Cable>) {
    loop {
        let Ok((datagram, seal, interface)) = cable.receive().await else {
            tokio::time::sleep(PAUSE).await;
            continue;
        };
        if datagram.routers.is_some() {
            lock(&exchange.peers).values().for_each(|peer| peer.on_answer(&datagram, &seal));
            continue;
        }
        let is_right = || interface.has(datagram.destination.ip());
        let answer = lock(&exchange.desk).on_question(clock::now(), (&datagram, &seal), is_right);
        if let Some((answer, seal)) = answer {
            // If this fails, the asker calls.
            let _ = cable.send(interface, &answer, &seal);
        }
    }
}

/// On every address, since those of the network file may come and go.
fn bind(kind: Type, port: u16) -> io::Result<Socket> {
    let open = |any: SocketAddr| {
        Socket::new(Domain::for_address(any), kind.nonblocking(), None).map(|socket| (socket, any))
    };
    let (socket, any) = open((Ipv6Addr::UNSPECIFIED, port).into())
        .or_else(|_| open((Ipv4Addr::UNSPECIFIED, port).into()))?;
    if any.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    socket.set_reuse_address(kind == Type::STREAM)?;
    socket.bind(&any.into())?;
    Ok(socket)
}

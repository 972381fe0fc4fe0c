//! The two ways to a collector: straight to it, or through NATS.

use std::time::Duration;

use tokio::net::TcpStream;
use tokio_rustls::TlsStream;

use super::message::{Message, PROTOCOL, Receipt};
use crate::error::{Context, Error, Result};
use crate::nats::{self, Channel, Connection, Nats, Seals};
use crate::tls::{Endpoint, Identity, Role};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A collector holds its receipt back for some seconds if a sensor sends too much.
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) enum Link {
    Direct(Box<Direct>),
    Nats(Box<Brokered>),
}

pub(super) struct Direct {
    address: String,
    endpoint: Endpoint,
    stream: Option<TlsStream<TcpStream>>,
}

pub(super) struct Brokered {
    nats: Nats,
    name: String,
    seals: Seals,
    connection: Option<Connection>,
}

impl Link {
    pub(super) fn direct(address: &str, identity: &Identity) -> Result<Self> {
        let port = address.rsplit_once(':').filter(|(host, _)| !host.is_empty());
        if address.contains(['/', '@']) || port.is_none_or(|it| it.1.parse::<u16>().is_err()) {
            return Err(Error::new("write the collector's address as HOST:PORT"));
        }
        let endpoint = Endpoint::new(identity, PROTOCOL)?;
        Ok(Self::Direct(Box::new(Direct { address: address.to_owned(), endpoint, stream: None })))
    }

    pub(super) fn nats(nats: Nats, identity: &Identity) -> Self {
        let (name, seals) = (identity.holder().name.clone(), Seals::new(identity.clone()));
        Self::Nats(Box::new(Brokered { nats, name, seals, connection: None }))
    }

    /// What to call it in messages.
    pub(super) fn name(&self) -> String {
        match self {
            Self::Direct(direct) => format!("the collector at {}", direct.address),
            Self::Nats(brokered) => brokered.nats.to_string(),
        }
    }

    /// Stamps a message with the time, and sends it. Without an error, in the result or in the
    /// receipt, it is safely stored.
    pub(super) async fn exchange(&mut self, stamp: impl FnOnce() -> Message) -> Result<Receipt> {
        let exchange = async {
            match self {
                Self::Direct(direct) => direct.exchange(stamp).await,
                Self::Nats(brokered) => brokered.exchange(stamp).await,
            }
        };
        let answer = tokio::time::timeout(EXCHANGE_TIMEOUT, exchange).await;
        answer.map_err(|_| Error::new("it does not answer"))?
    }
}

impl Direct {
    async fn exchange(&mut self, stamp: impl FnOnce() -> Message) -> Result<Receipt> {
        // The stream is only put back if it is still in step.
        let mut stream = match self.stream.take() {
            Some(stream) => stream,
            None => self.connect().await?,
        };
        PROTOCOL.send(&mut stream, &stamp()).await?;
        let receipt = PROTOCOL.receive(&mut stream).await?;
        self.stream = Some(stream);
        Ok(receipt)
    }

    async fn connect(&self) -> Result<TlsStream<TcpStream>> {
        let stream = tokio::time::timeout(CONNECT_TIMEOUT, TcpStream::connect(&self.address)).await;
        let stream = stream.map_err(|_| Error::new("it does not answer"))?;
        let stream = stream.context("cannot connect")?;
        stream.set_nodelay(true).context("cannot connect")?;
        Ok(self.endpoint.connect(stream, Role::Collector).await?.0)
    }
}

impl Brokered {
    async fn exchange(&mut self, stamp: impl FnOnce() -> Message) -> Result<Receipt> {
        let connection = match self.connection.take().filter(Connection::is_up) {
            Some(connection) => connection,
            None => self.nats.connect(&self.name).await?,
        };
        let connection = self.connection.insert(connection);
        let message = stamp();
        let channel = if message.status.is_some() { Channel::Status } else { Channel::Reports };
        let subject = channel.subject(&message.domain, &self.name);
        let sealed = self.seals.seal(&subject, &message)?;
        if channel == Channel::Reports {
            return connection.store(subject, sealed).await.map(|()| Receipt::default());
        }
        let purpose = nats::receipt_for(&sealed);
        let answer = connection.ask(subject, sealed).await?;
        let (collector, receipt) = self.seals.open(&purpose, &answer).context("a false receipt")?;
        collector.require(Role::Collector).context("a false receipt")?;
        PROTOCOL.decode(receipt)
    }
}

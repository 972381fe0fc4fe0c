//! Sensors that publish through NATS.
//!
//! The stream is a work queue: a message stays until a collector has stored it, and each domain
//! can have one consumer only. A second collector of a domain therefore stands by.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::stream::{self, DiscardPolicy, RetentionPolicy};
use async_nats::jetstream::{self, AckKind};
use futures_util::StreamExt;
use tokio::sync::{mpsc, oneshot};
use truehop_core::Timestamp;

use super::door::Door;
use crate::clock;
use crate::error::{Context, Error, Result};
use crate::nats::{self, Channel, Connection, Nats, Seals};
use crate::tls::{Identity, Peer};
use crate::uplink::message::{Message, PROTOCOL, Receipt};

const STREAM: &str = "TRUEHOP";
/// A stream that is full refuses more, which then waits on the sensors' disks.
const STREAM_BYTES: i64 = 1 << 30;
const MESSAGES_OF_A_SENSOR: i64 = 256;
const OLDEST_MESSAGE: Duration = Duration::from_secs(30 * 24 * 3600);
/// A consumer whose collector has gone for this long is removed, so that another can take over.
const TAKEOVER: Duration = Duration::from_secs(15);
const FETCH: usize = 256;
const FETCH_TIME: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(500);
/// How long a message waits in the stream if it cannot be taken now.
const PUT_OFF: Duration = Duration::from_secs(5);

struct Follower {
    nats: Arc<Nats>,
    door: Arc<Door>,
    name: String,
    /// One domain, or `*`.
    domain: String,
    seals: Seals,
    is_known: bool,
}

pub(super) fn follow(nats: Nats, identity: &Identity, door: &Arc<Door>) {
    let (nats, domains) = (Arc::new(nats), &door.settings.domains);
    for domain in domains.iter().map(String::as_str).chain(domains.is_empty().then_some("*")) {
        let follower = Follower {
            nats: Arc::clone(&nats),
            door: Arc::clone(door),
            name: identity.holder().name.clone(),
            domain: domain.to_owned(),
            seals: Seals::new(identity.clone()),
            is_known: false,
        };
        door.station.runtime().spawn(follower.run());
    }
}

impl Follower {
    fn title(&self) -> String {
        let what = if self.domain == "*" { "every domain" } else { &self.domain };
        format!("{what} from {}", self.nats)
    }

    async fn run(mut self) {
        loop {
            let Err(error) = self.connect().await;
            let title = self.title();
            self.door.station.warn(&title, &format!("cannot collect {title}: {error}"));
            tokio::time::sleep(RETRY).await;
        }
    }

    async fn connect(&mut self) -> Result<Infallible> {
        let connection = self.nats.connect(&self.name).await?;
        connection.while_up(self.serve(&connection)).await
    }

    async fn serve(&mut self, connection: &Connection) -> Result<Infallible> {
        let consumer = self.claim(&connection.jetstream).await?;
        let (station, title) = (&self.door.station, self.title());
        station.recover(&title, &format!("{} can be reached again", self.nats));
        if !std::mem::replace(&mut self.is_known, true) {
            station.note(&format!("collecting {title}"));
        }
        let statuses = connection.client.subscribe(Channel::Status.subject(&self.domain, "*"));
        let mut statuses = statuses.await.context("cannot subscribe")?;
        let reports = consumer.stream().max_messages_per_batch(FETCH);
        let reports = reports.expires(FETCH_TIME * 2).heartbeat(FETCH_TIME).messages();
        let mut reports = reports.await.context("cannot fetch")?;
        let (answer, mut answers) = mpsc::unbounded_channel();
        let ended = || Error::new("the connection was lost");
        loop {
            tokio::select! {
                report = reports.next() => {
                    self.take_reports(report.ok_or_else(ended)?.context("cannot fetch")?).await?;
                }
                status = statuses.next() => self.take_status(status.ok_or_else(ended)?, &answer).await?,
                Some((inbox, purpose, receipt)) = answers.recv() => {
                    let sealed = self.seals.seal(&purpose, &receipt)?;
                    connection.client.publish(inbox, sealed.into()).await.context("cannot answer")?;
                }
            }
        }
    }

    /// A new consumer is given all that is left in the stream, in order and at once, whatever an
    /// earlier one had fetched when it or the server was killed.
    async fn claim(&self, jetstream: &jetstream::Context) -> Result<PullConsumer> {
        let stream = jetstream.get_or_create_stream(stream::Config {
            name: STREAM.to_owned(),
            subjects: vec![Channel::Reports.subject("*", "*")],
            retention: RetentionPolicy::WorkQueue,
            discard: DiscardPolicy::New,
            discard_new_per_subject: true,
            max_messages_per_subject: MESSAGES_OF_A_SENSOR,
            max_bytes: STREAM_BYTES,
            max_age: OLDEST_MESSAGE,
            ..stream::Config::default()
        });
        let stream = stream.await.context("cannot set up the stream")?;
        let domain = if self.domain == "*" { "" } else { &self.domain };
        let name = nats::token(&format!("{}@{domain}", self.name));
        // There may be none.
        let _ = stream.delete_consumer(&name).await;
        let consumer = stream.create_consumer(pull::Config {
            durable_name: Some(name),
            filter_subject: Channel::Reports.subject(&self.domain, "*"),
            inactive_threshold: TAKEOVER,
            max_ack_pending: -1,
            ..pull::Config::default()
        });
        consumer.await.map_err(|error| match error.to_string() {
            text if text.contains("not unique") => Error::new("another collector has it for now"),
            text => Error::new(format!("cannot set up a consumer: {text}")),
        })
    }

    async fn take_reports(&mut self, message: jetstream::Message) -> Result<()> {
        let published = message.info().map(|info| SystemTime::from(info.published));
        let arrived = published.map_or_else(|_| clock::now(), clock::timestamp);
        let (message, acker) = message.split();
        let later = AckKind::Nak(Some(PUT_OFF));
        // A message whose acknowledgement is lost comes again, which does no harm.
        if self.is_in_debt(&message) {
            let _ = acker.ack_with(later).await;
        } else if let Some(Ok(receipt)) = self.post(Channel::Reports, &message, arrived).await? {
            tokio::spawn(async move {
                let is_saved = receipt.await.is_ok_and(|receipt| receipt.error.is_none());
                let _ = acker.ack_with(if is_saved { AckKind::Ack } else { later }).await;
            });
        } else {
            let _ = acker.ack().await;
        }
        Ok(())
    }

    async fn take_status(&mut self, message: async_nats::Message, answer: &Answer) -> Result<()> {
        // Else it could have the collector publish where it may not itself.
        let inbox = format!("{}.", nats::inbox(&sender_of(&message)));
        let reply = message.reply.clone().filter(|reply| reply.starts_with(&inbox));
        let Some(reply) = reply.filter(|_| !self.is_in_debt(&message)) else { return Ok(()) };
        let Some(receipt) = self.post(Channel::Status, &message, clock::now()).await? else {
            return Ok(());
        };
        let (answer, purpose) = (answer.clone(), nats::receipt_for(&message.payload));
        tokio::spawn(async move {
            let receipt = match receipt {
                Ok(receipt) => receipt.await.ok()?,
                Err(error) => Receipt { error: Some(error.to_string()), ..Receipt::default() },
            };
            answer.send((reply, purpose, receipt)).ok()
        });
        Ok(())
    }

    fn is_in_debt(&self, message: &async_nats::Message) -> bool {
        !self.door.debt(&sender_of(message)).is_zero()
    }

    /// `None` if nobody that we trust has signed it, and an inner error if it is refused anyway.
    async fn post(
        &mut self,
        channel: Channel,
        message: &async_nats::Message,
        arrived: Timestamp,
    ) -> Result<Option<Result<oneshot::Receiver<Receipt>>>> {
        let (door, subject) = (&self.door, message.subject.as_str());
        let refuse = |error: &Error| door.refuse(&format!("a message on {subject}"), error);
        let Ok((peer, bytes)) = self.seals.open(subject, &message.payload).inspect_err(refuse)
        else {
            return Ok(None);
        };
        let admitted = door.admit(&peer, bytes).and_then(|it| check(channel, subject, &peer, it));
        Ok(Some(match admitted.inspect_err(refuse) {
            Ok(message) => Ok(door.post(&peer.name, (message, bytes.len()), arrived).await?),
            Err(error) => Err(error),
        }))
    }
}

type Answer = mpsc::UnboundedSender<(async_nats::Subject, String, Receipt)>;

/// Whose subject it is on, which need not be who wrote it.
fn sender_of(message: &async_nats::Message) -> String {
    message.subject.rsplit('.').next().unwrap_or_default().replace('~', ".")
}

fn check(channel: Channel, subject: &str, peer: &Peer, message: Message) -> Result<Message> {
    if subject != channel.subject(&message.domain, &peer.name) {
        return Err(Error::new(format!("{} may not speak there", peer.name)));
    }
    if message.status.is_some() != (channel == Channel::Status) {
        return Err(Error::new(format!("{} has no such message there", PROTOCOL.name)));
    }
    Ok(message)
}

//! What sensors and collectors share of NATS: how to connect, the subjects, and the seals.

mod seal;

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use async_nats::jetstream::context::PublishErrorKind;
use async_nats::{Client, ConnectOptions, Event, RequestErrorKind, ServerAddr, jetstream};
use percent_encoding::percent_decode_str;
use tokio::sync::watch;

use crate::alert::given_or_read;
use crate::error::{Context, Error, Result};
pub(crate) use seal::{Seals, receipt_for};

const TIMEOUT: Duration = Duration::from_secs(5);
const PING_INTERVAL: Duration = Duration::from_secs(10);
/// The statuses that may wait for a collector. More are dropped, and their sensors try again.
const MOST_WAITING: usize = 4096;

/// How to reach NATS.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct NatsSettings {
    /// `nats://HOST[:PORT]` or `tls://HOST[:PORT]`, or several with commas between. `USER:PASSWORD@`
    /// or `TOKEN@` may stand before the first host. `@FILE` stands for what that file holds.
    pub url: String,
    /// A `.creds` file, or one that holds a user's seed.
    pub credentials: Option<PathBuf>,
    /// The PEM certificates of the authorities to trust, in place of the system's.
    pub authorities: Option<PathBuf>,
    /// A PEM file with a key and a certificate to show to the server.
    pub certificate: Option<PathBuf>,
}

impl fmt::Debug for NatsSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NatsSettings").finish_non_exhaustive()
    }
}

/// The two kinds of subject on which sensors publish.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Channel {
    /// JetStream keeps these until a collector has.
    Reports,
    /// A request, which is only worth anything while it is fresh.
    Status,
}

impl Channel {
    pub(crate) fn subject(self, domain: &str, sensor: &str) -> String {
        let channel = if self == Self::Reports { "reports" } else { "status" };
        format!("truehop.{channel}.{}.{}", token(domain), token(sensor))
    }
}

/// What the subjects of a daemon's answers begin with, so that the server's permissions can keep
/// it to its own.
pub(crate) fn inbox(name: &str) -> String {
    format!("truehop.inbox.{}", token(name))
}

/// A name as one part of a subject. No name holds a `~`.
pub(crate) fn token(name: &str) -> String {
    name.replace('.', "~")
}

/// Settings that have been checked. It displays without its secrets.
pub(crate) struct Nats {
    servers: Vec<ServerAddr>,
    /// A user and a password, or a token alone.
    login: Option<(String, Option<String>)>,
    credentials: Option<String>,
    settings: NatsSettings,
}

impl Nats {
    pub(crate) fn new(settings: &NatsSettings) -> Result<Self> {
        let parse = |url: &str| {
            let server = url.trim().parse::<ServerAddr>().ok();
            server.filter(|server| !server.is_websocket() && !server.host().is_empty())
        };
        let bad_url = || Error::new("write NATS's address as nats://HOST:PORT or tls://HOST:PORT");
        let urls = given_or_read(&settings.url)?;
        let given: Vec<_> =
            urls.split(',').map(parse).collect::<Option<_>>().ok_or_else(bad_url)?;
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let login = given
            .iter()
            .find_map(|server| Some((decode(server.username()?), server.password().map(decode))));
        // The client's errors may quote an address, so it gets them bare.
        let bare = given.into_iter().map(|server| {
            let mut url = server.into_inner();
            let _ = (url.set_username(""), url.set_password(None));
            ServerAddr::from_url(url).map_err(|_| bad_url())
        });
        let read = |path: &Path| {
            crate::files::read_to_string(path)
                .context(format_args!("cannot read {}", path.display()))
        };
        for path in [&settings.authorities, &settings.certificate].into_iter().flatten() {
            if !read(path)?.contains("-----BEGIN CERTIFICATE-----") {
                return Err(Error::new(format!("{}: it holds no certificate", path.display())));
            }
        }
        let credentials = settings.credentials.as_deref().map(read).transpose()?;
        let servers = bare.collect::<Result<_>>()?;
        let nats = Self { servers, login, credentials, settings: settings.clone() };
        nats.options().map(|_| nats)
    }

    fn options(&self) -> Result<ConnectOptions> {
        let mut options = match self.login.clone() {
            Some((user, Some(password))) => ConnectOptions::with_user_and_password(user, password),
            Some((token, None)) => ConnectOptions::with_token(token),
            None => ConnectOptions::new(),
        };
        options = match self.credentials.as_deref().map(str::trim) {
            Some(seed) if seed.starts_with("SU") => options.nkey(seed.to_owned()),
            Some(file) => options.credentials(file).map_err(|_| {
                Error::new("the credentials for NATS are neither a .creds file nor a user's seed")
            })?,
            None => options,
        };
        if let Some(path) = &self.settings.authorities {
            options = options.add_root_certificates(path.clone()).require_tls(true);
        }
        if let Some(path) = &self.settings.certificate {
            options = options.add_client_certificate(path.clone(), path.clone()).require_tls(true);
        }
        Ok(options)
    }

    /// Connects as the daemon of this name.
    pub(crate) async fn connect(&self, name: &str) -> Result<Connection> {
        let (report, trouble) = watch::channel(None);
        let options = self
            .options()?
            .name(name)
            .custom_inbox_prefix(inbox(name))
            .connection_timeout(TIMEOUT)
            .request_timeout(Some(TIMEOUT))
            .ping_interval(PING_INTERVAL)
            .subscription_capacity(MOST_WAITING)
            .max_reconnects(1)
            .event_callback(move |event| {
                match event {
                    Event::Disconnected | Event::Closed => {
                        report.send_modify(|it| {
                            _ = it.get_or_insert("the connection was lost".into());
                        });
                    }
                    Event::ServerError(error) => _ = report.send_replace(Some(error.to_string())),
                    _ => {}
                }
                async {}
            });
        let client = options.connect(&self.servers[..]).await.context("cannot connect")?;
        Ok(Connection { jetstream: jetstream::new(client.clone()), client, trouble })
    }
}

impl fmt::Display for Nats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts = self.servers.iter().map(|it| format!("{}:{}", it.host(), it.port()));
        write!(f, "NATS at {}", hosts.collect::<Vec<_>>().join(", "))
    }
}

/// It is given up at the first trouble, so that whoever uses it starts again from a known state.
pub(crate) struct Connection {
    pub client: Client,
    pub jetstream: jetstream::Context,
    trouble: watch::Receiver<Option<String>>,
}

impl Connection {
    pub(crate) fn is_up(&self) -> bool {
        self.trouble.borrow().is_none()
    }

    /// Does some work, unless the connection fails first.
    pub(crate) async fn while_up<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let mut trouble = self.trouble.clone();
        let failure = async {
            let cause = trouble.wait_for(Option::is_some).await.ok().and_then(|it| it.clone());
            Error::new(cause.unwrap_or_default())
        };
        tokio::select! {
            result = work => result,
            error = failure => Err(error),
        }
    }

    /// Returns once JetStream has it.
    pub(crate) async fn store(&self, subject: String, sealed: Vec<u8>) -> Result<()> {
        self.while_up(async {
            let stored = async { self.jetstream.publish(subject, sealed.into()).await?.await };
            stored.await.map(drop).map_err(|error| match error.kind() {
                PublishErrorKind::StreamNotFound => {
                    Error::new("no collector has set up the stream")
                }
                _ => Error::new(error.to_string()),
            })
        })
        .await
    }

    pub(crate) async fn ask(&self, subject: String, sealed: Vec<u8>) -> Result<Vec<u8>> {
        self.while_up(async {
            let answer = self.client.request(subject, sealed.into()).await;
            answer.map(|answer| answer.payload.into()).map_err(|error| match error.kind() {
                RequestErrorKind::NoResponders => Error::new("no collector serves this domain"),
                RequestErrorKind::TimedOut => Error::new("no collector answers"),
                _ => Error::new(error.to_string()),
            })
        })
        .await
    }
}

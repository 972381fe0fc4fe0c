//! A daemon's web server: the JSON API, the metrics, the health route, and the dashboard's pages.
//!
//! Whoever starts it supplies the HTML, as [`Pages`].

mod access;
mod api;
mod connections;
mod failure;
mod metrics;
mod pages;
#[cfg(test)]
mod tests;
mod token;
mod view;

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Router, middleware};
use tokio::sync::Semaphore;

use crate::Station;
use crate::error::{Context, Error, Result};
use failure::Failure;
pub use pages::{Notice, Pages};
use token::Token;
pub use view::{Condition, Domain, Sensor, View};

const LARGEST_BODY: usize = 16 * 1024;
/// Fewer than the connections, so that streams cannot shut the other requests out.
const MOST_STREAMS: usize = 64;
/// However many people look, the watching keeps the other cores.
const WORKERS: usize = 2;
const LONGEST_WORK: Duration = Duration::from_secs(10);

/// Where to listen, and whom to let in.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// With port 0, the system picks one.
    pub address: SocketAddr,
    /// The file that holds the token. Only a loopback address can do without.
    pub token_file: Option<PathBuf>,
}

impl Settings {
    /// This address, with no token.
    pub fn new(address: SocketAddr) -> Self {
        Self { address, token_file: None }
    }
}

/// Serves until the station closes, on threads of the station. Returns where it listens.
///
/// # Errors
///
/// If the address is taken, or the token is needed and missing, unreadable or too short.
pub fn serve(station: &Station, settings: &Settings, pages: impl Pages) -> Result<SocketAddr> {
    let address = settings.address;
    let token = settings.token_file.as_deref().map(Token::read).transpose()?;
    if token.is_none() && !address.ip().to_canonical().is_loopback() {
        return Err(Error::new(format!(
            "others can reach {address}, so the dashboard needs a token there: give \
             --web-token-file, or listen on 127.0.0.1"
        )));
    }
    let listen = || {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        let _inside = station.runtime().enter();
        Ok::<_, std::io::Error>((listener.local_addr()?, listener.try_into()?))
    };
    let (address, listener) =
        listen().context(format_args!("cannot serve the dashboard on {address}"))?;
    let server = Server {
        station: station.clone(),
        token,
        pages: Box::new(pages),
        workers: Arc::new(Semaphore::new(WORKERS)),
        health_worker: Arc::new(Semaphore::new(1)),
        streams: Arc::new(Semaphore::new(MOST_STREAMS)),
    };
    station.runtime().spawn(connections::accept(listener, routes(Arc::new(server))));
    Ok(address)
}

struct Server {
    station: Station,
    token: Option<Token>,
    pages: Box<dyn Pages>,
    workers: Arc<Semaphore>,
    /// Apart from the others, so that a busy dashboard does not look like a dead daemon.
    health_worker: Arc<Semaphore>,
    streams: Arc<Semaphore>,
}

impl Server {
    /// Runs what may wait for the disk.
    async fn work<T: Send + 'static>(
        self: &Arc<Self>,
        job: impl FnOnce(&Self) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        self.work_among(&self.workers, LONGEST_WORK, job).await
    }

    async fn work_among<T: Send + 'static>(
        self: &Arc<Self>,
        workers: &Arc<Semaphore>,
        patience: Duration,
        job: impl FnOnce(&Self) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        let server = Arc::clone(self);
        let work = async {
            // The thread holds the turn, so a disk that hangs cannot pile threads up.
            let turn = Arc::clone(workers).acquire_owned().await;
            let thread = tokio::task::spawn_blocking(move || {
                let _turn = turn;
                job(&server)
            });
            thread.await.context("the request failed")?
        };
        let late = "the daemon did not answer in time. It may be waiting for its disk";
        let result = tokio::time::timeout(patience, work).await;
        result.unwrap_or_else(|_| Err(Failure::new(StatusCode::SERVICE_UNAVAILABLE, late)))
    }
}

fn routes(server: Arc<Server>) -> Router {
    // What is added below `require_token` is open to all, and must tell nothing of the network.
    Router::new()
        .nest("/api/v1", api::routes())
        .route("/metrics", get(metrics::scrape))
        .fallback(async || Failure::new(StatusCode::NOT_FOUND, "there is nothing at this path"))
        .layer(middleware::from_fn_with_state(Arc::clone(&server), access::require_token))
        .route("/", get(pages::dashboard).post(pages::sign_in))
        .route("/sign-out", post(pages::sign_out))
        .route("/assets/{name}", get(pages::asset))
        .route("/health", get(api::health))
        .method_not_allowed_fallback(async || {
            Failure::new(StatusCode::METHOD_NOT_ALLOWED, "this path does not take that method")
        })
        .layer(DefaultBodyLimit::max(LARGEST_BODY))
        .layer(middleware::from_fn_with_state(Arc::clone(&server), access::screen))
        .with_state(server)
}

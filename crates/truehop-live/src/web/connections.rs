//! Takes connections, within limits that `axum::serve` does not offer.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

/// Further ones wait in the kernel's queue.
const MOST_CONNECTIONS: usize = 256;
const LARGEST_HEAD: usize = 32 * 1024;
/// For a request's head to arrive. It ends an idle connection too.
const SLOWEST_HEAD: Duration = Duration::from_secs(if cfg!(test) { 2 } else { 10 });
/// For a client to take any of a response.
#[cfg(target_os = "linux")]
const SLOWEST_READER: Duration = Duration::from_secs(30);

pub(super) async fn accept(listener: TcpListener, routes: Router) {
    let places = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(SLOWEST_HEAD).max_buf_size(LARGEST_HEAD);
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            // The client has left already, or file descriptors are short for now.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        // These fail only on a connection that has ended.
        let _ = stream.set_nodelay(true);
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(SLOWEST_READER));
        let service = TowerToHyperService::new(routes.clone());
        let connection = http.serve_connection(TokioIo::new(stream), service);
        tokio::spawn(async move {
            // A client that breaks off is no trouble of the daemon's.
            let _ = connection.await;
            drop(place);
        });
    }
}

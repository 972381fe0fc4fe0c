//! Alerts to the local syslog socket, or to a server by RFC 5424.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs, UdpSocket};
use std::time::Duration;

use truehop_core::finding::Verdict;

use super::{Alert, Event, Failure, Sink};
use crate::error::{Error, Result};

const DEFAULT_PORT: u16 = 514;
const FACILITY_DAEMON: u8 = 3;
/// With the header, this stays within what RFC 5424 §6.1 asks a receiver to take.
const LONGEST_TEXT: usize = 1_700;
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Syslog {
    target: String,
    transport: Transport,
}

enum Transport {
    Local,
    Udp(String),
    Tcp(String),
}

impl Syslog {
    pub(super) fn new(target: &str) -> Result<Self> {
        let transport = match target.split_once("://") {
            Some(("udp", server)) if !server.is_empty() => Transport::Udp(with_port(server)),
            Some(("tcp", server)) if !server.is_empty() => Transport::Tcp(with_port(server)),
            None if target.contains('/') => Transport::Local,
            _ => {
                return Err(Error::new(format!(
                    "the syslog target {target:?} is not the path of a socket, udp://HOST[:PORT] \
                     or tcp://HOST[:PORT]"
                )));
            }
        };
        Ok(Self { target: target.to_owned(), transport })
    }

    fn send(&self, alert: &Alert) -> io::Result<()> {
        match &self.transport {
            Transport::Local => send_locally(&self.target, &local_line(alert)),
            Transport::Udp(server) => first_to_work(server, |server| {
                let any = if server.is_ipv4() {
                    Ipv4Addr::UNSPECIFIED.into()
                } else {
                    Ipv6Addr::UNSPECIFIED.into()
                };
                UdpSocket::bind(SocketAddr::new(any, 0))?
                    .send_to(remote_line(alert).as_bytes(), server)
                    .map(drop)
            }),
            // A connection for each alert, since one that has died would swallow the next write.
            Transport::Tcp(server) => first_to_work(server, |server| {
                let mut stream = TcpStream::connect_timeout(&server, PATIENCE)?;
                stream.set_write_timeout(Some(PATIENCE))?;
                stream.set_read_timeout(Some(PATIENCE))?;
                // Framed by a line feed (RFC 6587 §3.4.2), which the text never holds.
                stream.write_all(format!("{}\n", remote_line(alert)).as_bytes())?;
                stream.shutdown(std::net::Shutdown::Write)?;
                // Waiting for the server to close keeps the alerts in order.
                match stream.read(&mut [0]) {
                    Err(error) if error.kind() == io::ErrorKind::ConnectionReset => Err(error),
                    _ => Ok(()),
                }
            }),
        }
    }
}

impl Sink for Syslog {
    fn key(&self) -> String {
        "syslog".to_owned()
    }

    fn name(&self) -> String {
        format!("syslog at {}", self.target)
    }

    fn deliver(&mut self, alert: &Alert) -> Result<(), Failure> {
        self.send(alert).map_err(|error| Failure::Passing(Error::new(error.to_string())))
    }
}

fn with_port(server: &str) -> String {
    if server.parse::<Ipv6Addr>().is_ok() {
        format!("[{server}]:{DEFAULT_PORT}")
    } else if server.ends_with(']') || !server.contains(':') {
        format!("{server}:{DEFAULT_PORT}")
    } else {
        server.to_owned()
    }
}

fn first_to_work(server: &str, send: impl Fn(SocketAddr) -> io::Result<()>) -> io::Result<()> {
    let none = Err(io::Error::other("the name has no address"));
    server.to_socket_addrs()?.fold(none, |result, address| result.or_else(|_| send(address)))
}

#[cfg(unix)]
fn send_locally(path: &str, line: &str) -> io::Result<()> {
    let socket = std::os::unix::net::UnixDatagram::unbound()?;
    socket.set_write_timeout(Some(PATIENCE))?;
    socket.send_to(line.as_bytes(), path).map(drop)
}

#[cfg(not(unix))]
fn send_locally(_: &str, _: &str) -> io::Result<()> {
    Err(io::Error::other("this system has no local syslog socket"))
}

/// The form of the C library's `syslog`, the only one that the journal parses.
fn local_line(alert: &Alert) -> String {
    format!("<{}>truehop[{}]: {}", priority(alert), std::process::id(), text(alert))
}

fn remote_line(alert: &Alert) -> String {
    let host: String = alert.sensor.chars().filter(char::is_ascii_graphic).take(255).collect();
    let host = if host.is_empty() { "-" } else { &host };
    let (process, event) = (std::process::id(), alert.event.name());
    format!(
        "<{}>1 {} {host} truehop {process} {event} - {}",
        priority(alert),
        alert.time,
        text(alert)
    )
}

fn priority(alert: &Alert) -> u8 {
    let (error, warning, notice) = (3, 4, 5);
    let verdict = alert.finding.as_ref().map(|record| record.finding.verdict);
    let severity = match alert.event {
        Event::Opened | Event::Ongoing if verdict == Some(Verdict::Proven) => error,
        Event::Opened | Event::Ongoing | Event::Warning => warning,
        _ => notice,
    };
    FACILITY_DAEMON << 3 | severity
}

fn text(alert: &Alert) -> String {
    let fits = (0..=LONGEST_TEXT).rev().find_map(|end| alert.text.get(..end)).unwrap_or_default();
    let cut = if fits.len() < alert.text.len() { "..." } else { "" };
    match &alert.finding {
        Some(record) => format!("{fits}{cut} (finding {})", record.id),
        None => format!("{fits}{cut}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_without_a_port_gets_syslogs() {
        let servers = ["logs", "logs:601", "::1", "[::1]", "[::1]:601"].map(with_port);
        assert_eq!(servers, ["logs:514", "logs:601", "[::1]:514", "[::1]:514", "[::1]:601"]);
    }

    #[test]
    fn a_long_text_is_cut_between_characters() {
        let alert = Alert::notice(Event::Test, &"é".repeat(2000), "ab", crate::clock::now());
        assert!(remote_line(&alert).len() <= 2048);
        assert!(remote_line(&alert).ends_with("éé..."));
    }
}

//! Who may ask what, and the headers that keep other sites away from the answers.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::{Failure, Server};
use crate::clock;

/// From the end of a request's head to the start of its response.
const SLOWEST_REQUEST: Duration = Duration::from_secs(20);

const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
         img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    // With `no-referrer` a browser would send our own forms with a null origin.
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// What every request passes through.
pub(super) async fn screen(
    State(server): State<Arc<Server>>,
    request: Request,
    next: Next,
) -> Response {
    let headers = request.headers();
    let refuse = |status, cause| Failure::new(status, cause).into_response();
    let mut response = if server.token.is_none() && !is_addressed_to_loopback(headers) {
        let cause = "with no token, the host must be called localhost or by its loopback address";
        refuse(StatusCode::FORBIDDEN, cause)
    } else if !request.method().is_safe() && is_from_another_origin(headers) {
        refuse(StatusCode::FORBIDDEN, "a page of another origin may not change anything here")
    } else {
        let response = tokio::time::timeout(SLOWEST_REQUEST, next.run(request)).await;
        response
            .unwrap_or_else(|_| refuse(StatusCode::REQUEST_TIMEOUT, "the request took too long"))
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    if response.status() == StatusCode::UNAUTHORIZED {
        let challenge = HeaderValue::from_static("Bearer realm=\"truehop\"");
        response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
    }
    response
}

pub(super) async fn require_token(
    State(server): State<Arc<Server>>,
    request: Request,
    next: Next,
) -> Result<Response, Failure> {
    if server.admits(request.headers()) {
        return Ok(next.run(request).await);
    }
    let cause = match bearer(request.headers()) {
        Some(_) => "the token is wrong",
        None => "the token is missing: send `Authorization: Bearer TOKEN`",
    };
    Err(Failure::new(StatusCode::UNAUTHORIZED, cause))
}

impl Server {
    pub(super) fn admits(&self, headers: &HeaderMap) -> bool {
        let Some(token) = &self.token else { return true };
        let lines = headers.get_all(header::COOKIE).iter();
        // Another program on this host may have set a cookie that is not ASCII.
        let cookies = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
        let mut cookies =
            cookies.filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='));
        bearer(headers).is_some_and(|given| token.is(given))
            || cookies.any(|(name, value)| {
                name == token.cookie_name && token.is_session(value, clock::now())
            })
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    // A header that cannot be read must not pass for one that is absent.
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = text(headers, "authorization")?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// Any site can point a name of its own at 127.0.0.1, and its pages could then read ours. A
/// request from a program may have no host, but one from a browser always does.
fn is_addressed_to_loopback(headers: &HeaderMap) -> bool {
    text(headers, "host").is_none_or(|host| {
        host.parse().is_ok_and(|authority: Authority| {
            let address = authority.host().trim_matches(['[', ']']).parse::<IpAddr>();
            authority.host().eq_ignore_ascii_case("localhost")
                || address.is_ok_and(|address| address.to_canonical().is_loopback())
        })
    })
}

/// A browser's own verdict holds whatever a proxy has done to the host, but it gives one only over
/// HTTPS and on loopback. Other programs send neither header.
fn is_from_another_origin(headers: &HeaderMap) -> bool {
    if let Some(site) = text(headers, "sec-fetch-site") {
        return !matches!(site, "same-origin" | "none");
    }
    text(headers, "origin").is_some_and(|origin| {
        let Some((_, theirs)) = origin.split_once("://") else { return true };
        let mut ours = ["host", "x-forwarded-host"].into_iter().filter_map(|at| text(headers, at));
        !ours.any(|host| host.eq_ignore_ascii_case(theirs))
    })
}

/// Whether the browser that sent a form speaks TLS, to a proxy.
pub(super) fn is_over_tls(headers: &HeaderMap) -> bool {
    text(headers, "origin").is_some_and(|origin| origin.starts_with("https://"))
}

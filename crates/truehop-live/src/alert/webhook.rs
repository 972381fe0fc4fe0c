//! Alerts by HTTP POST. A webhook's path is often its secret, so no message shows more than its host.

use std::fmt::Write;
use std::time::Duration;

use ring::digest;
use ureq::Agent;
use ureq::http::header::CONTENT_TYPE;
use ureq::http::{HeaderMap, HeaderName, HeaderValue, Uri};
use ureq::tls::{RootCerts, TlsConfig};

use super::template::{Syntax, Template};
use super::{Alert, AlertSettings, Failure, Sink};
use crate::error::{Context, Error, Result};

const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Webhook {
    agent: Agent,
    url: Uri,
    headers: HeaderMap,
    template: Option<Template>,
}

impl Webhook {
    pub(super) fn new(url: &str, settings: &AlertSettings) -> Result<Self> {
        let url: Option<Uri> = given_or_read(url)?.parse().ok();
        let url = url.filter(|url| matches!(url.scheme_str(), Some("http" | "https")));
        let url = url.ok_or_else(|| Error::new("a webhook is not an http:// or https:// URL"))?;

        let mut headers = HeaderMap::new();
        for given in &settings.webhook_headers {
            for line in given_or_read(given)?.lines().filter(|line| !line.trim().is_empty()) {
                let (name, value) = header(line).ok_or_else(|| {
                    Error::new("a webhook header is not of the form `Name: value`")
                })?;
                headers.append(name, value);
            }
        }
        let json = HeaderValue::from_static("application/json");
        let syntax = Syntax::of(headers.entry(CONTENT_TYPE).or_insert(json).to_str().unwrap_or(""));
        let template = settings.webhook_template.as_ref();
        let template = template.map(|path| Template::load(path, syntax)).transpose()?;

        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(crate::crypto::provider())
            .root_certs(RootCerts::PlatformVerifier);
        let agent = Agent::config_builder()
            .tls_config(tls.build())
            .timeout_global(Some(PATIENCE))
            .http_status_as_error(false)
            // A redirect would turn the POST into a GET, and lose the alert without a word.
            .max_redirects(0)
            .user_agent(concat!("truehop/", env!("CARGO_PKG_VERSION")));
        Ok(Self { agent: agent.build().into(), url, headers, template })
    }

    fn body(&self, alert: &Alert) -> Result<String> {
        match &self.template {
            Some(template) => template.render(alert).context("the template failed"),
            None => Ok(serde_json::to_string(alert)?),
        }
    }
}

impl Sink for Webhook {
    fn key(&self) -> String {
        let hash = digest::digest(&digest::SHA256, self.url.to_string().as_bytes());
        hash.as_ref()[..8].iter().fold("webhook ".to_owned(), |mut key, byte| {
            let _ = write!(key, "{byte:02x}");
            key
        })
    }

    fn name(&self) -> String {
        let port = self.url.port().map_or_else(String::new, |port| format!(":{port}"));
        format!("the webhook at {}{port}", self.url.host().unwrap_or_default())
    }

    fn deliver(&mut self, alert: &Alert) -> Result<(), Failure> {
        let body = self.body(alert).map_err(Failure::Refused)?;
        let request = self.agent.post(&self.url).header("Idempotency-Key", &alert.id);
        let request =
            self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        let status = match request.send(body) {
            Ok(response) => response.status(),
            Err(ureq::Error::BadUri(_)) => {
                return Err(Failure::Passing(Error::new("its URL is not valid")));
            }
            Err(error) => return Err(Failure::Passing(Error::new(error.to_string()))),
        };
        let error = Error::new(format!("it answered {status}"));
        match status.as_u16() {
            200..300 => Ok(()),
            // These are about the body. A wrong URL or token can be mended, so the rest wait.
            400 | 409 | 413 | 422 => Err(Failure::Refused(error)),
            _ => Err(Failure::Passing(error)),
        }
    }
}

fn header(line: &str) -> Option<(HeaderName, HeaderValue)> {
    let (name, value) = line.split_once(':')?;
    Some((name.trim().parse().ok()?, value.trim().parse().ok()?))
}

/// `@FILE` keeps a secret out of the list of processes.
pub(crate) fn given_or_read(given: &str) -> Result<String> {
    let Some(path) = given.strip_prefix('@') else { return Ok(given.to_owned()) };
    let bytes = crate::files::read(path).context(format_args!("cannot read {path}"))?;
    Ok(truehop_wire::text::read(&bytes).context(path)?.trim().to_owned())
}

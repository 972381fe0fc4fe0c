//! The options that every daemon has, and its start and end.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use truehop_live::{AlertSettings, Identity, Settings, Station};

use super::console::Console;
use crate::{Status, output};

#[derive(clap::Args)]
#[group(id = "station")]
#[command(next_help_heading = "Findings")]
pub struct Args {
    /// What to call this daemon in alerts [default: the host's name]
    #[arg(long)]
    name: Option<String>,

    /// Its key and certificate, from `truehop ca`. They also give its name
    #[arg(long, value_name = "FILE", conflicts_with = "name")]
    identity: Option<PathBuf>,

    /// The routing domain that it belongs to [default: its certificate's, or else "default"]
    #[arg(long)]
    pub domain: Option<String>,

    /// Keep findings and undelivered alerts in this SQLite file, so that they outlast a restart
    #[arg(long, value_name = "FILE")]
    store: Option<PathBuf>,

    /// How long to keep a resolved finding
    #[arg(long, value_name = "TIME", default_value = "90d", value_parser = duration)]
    retention: Duration,

    /// Alert again this often while a finding is still going, such as 4h
    #[arg(long, value_name = "TIME", value_parser = duration)]
    remind: Option<Duration>,

    /// The most alerts to keep for a place that does not take them
    #[arg(long, value_name = "N", default_value_t = Settings::default().queue_limit)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    queue_limit: u32,

    #[command(flatten)]
    alerts: AlertArgs,

    #[command(flatten)]
    web: super::web::Args,

    #[command(flatten)]
    pub uplink: super::uplink::Args,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Alerts")]
pub struct AlertArgs {
    /// Alert syslog: a socket's path, `udp://HOST[:PORT]` or `tcp://HOST[:PORT]`. Given alone, it
    /// is /dev/log
    #[arg(long, value_name = "TARGET", num_args = 0..=1, default_missing_value = "/dev/log")]
    syslog: Option<String>,

    /// Post alerts to this URL, or to the one in @FILE. May be repeated
    #[arg(long, value_name = "URL")]
    webhook: Vec<String>,

    /// A header for the webhooks, as 'Name: value' or @FILE. May be repeated
    #[arg(long, value_name = "HEADER", requires = "webhook")]
    webhook_header: Vec<String>,

    /// A Jinja template of the webhooks' body [default: the alert as JSON]
    #[arg(long, value_name = "FILE", requires = "webhook")]
    webhook_template: Option<PathBuf>,
}

impl AlertArgs {
    fn settings(&self) -> AlertSettings {
        let mut settings = AlertSettings::default();
        settings.syslog.clone_from(&self.syslog);
        settings.webhooks.clone_from(&self.webhook);
        settings.webhook_headers.clone_from(&self.webhook_header);
        settings.webhook_template.clone_from(&self.webhook_template);
        settings
    }
}

impl Args {
    fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        if let Some(name) = &self.name {
            settings.name.clone_from(name);
        }
        settings.identity = self.identity.as_deref().map(Identity::load).transpose()?;
        let holder = settings.identity.as_ref().map(Identity::holder);
        if let Some(holder) = holder {
            settings.name.clone_from(&holder.name);
        }
        match (&self.domain, holder.and_then(|holder| holder.domain.as_ref())) {
            (Some(given), Some(bound)) if given != bound => {
                bail!("{} has a certificate for domain {bound}, not {given}", settings.name);
            }
            (Some(domain), _) | (_, Some(domain)) => settings.domain.clone_from(domain),
            (None, None) => {}
        }
        settings.store.clone_from(&self.store);
        settings.retention = self.retention;
        settings.reminder = self.remind;
        settings.queue_limit = self.queue_limit;
        settings.alerts = self.alerts.settings();
        Ok(settings)
    }

    /// Runs a daemon until it is told to stop, and prints the summary.
    pub fn serve(
        &self,
        role: &str,
        options: &output::Options,
        daemon: impl FnOnce(&Station) -> Result<()>,
    ) -> Result<Status> {
        let console = Console { is_json: options.is_json() };
        let station = Station::open(role, self.settings()?, Box::new(console))?;
        let result = self.web.start(&station).and_then(|()| self.uplink.start(role, &station));
        let result = result.and_then(|()| daemon(&station));
        let health = station.close();
        result?;
        let opened = console.summarise(&health)?;
        Ok(if opened == 0 { Status::Clean } else { Status::Findings })
    }
}

pub fn test_alert(args: &AlertArgs) -> Result<Status> {
    let results = truehop_live::send_test_alert(&args.settings(), &Settings::default().name)?;
    if results.is_empty() {
        bail!("there is nowhere to send it: give --syslog or --webhook");
    }
    let mut status = Status::Clean;
    for (sink, result) in results {
        if let Err(error) = result {
            output::error(&anyhow::anyhow!("cannot alert {sink}: {error}"));
            status = Status::Error;
        } else {
            output::note(&format!("sent an alert to {sink}"));
        }
    }
    Ok(status)
}

/// A length of time such as `90d`, `4h`, `10m` or `30s`.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let units = [('s', 1), ('m', 60), ('h', 3600), ('d', 24 * 3600)];
    let seconds = units.into_iter().find_map(|(unit, seconds)| {
        Some(u64::from(text.strip_suffix(unit)?.parse::<u32>().ok()?) * seconds)
    });
    let seconds = seconds.filter(|&seconds| seconds > 0);
    seconds
        .map(Duration::from_secs)
        .ok_or("write a whole number above 0 and s, m, h or d, as in 90d")
}

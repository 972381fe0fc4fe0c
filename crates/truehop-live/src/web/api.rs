//! The JSON API and the health route, as `docs/api.md` describes them.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::rejection::{JsonRejection, PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, put};
use axum::{Json, Router};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::broadcast::error::RecvError;
use truehop_core::Timestamp;
use truehop_wire::capture::Format;

use super::{Condition, Failure, Sensor, Server};
use crate::error::Context;
use crate::store::write_capture;
use crate::{Filter, Record, Station, clock};

const PAGE: usize = 100;
const LARGEST_PAGE: usize = 1000;
const LONGEST_REASON: usize = 1000;
const SLOWEST_HEALTH: Duration = Duration::from_secs(5);

type Answer = Result<Response, Failure>;
type Shared = State<Arc<Server>>;
type Id = Result<Path<String>, PathRejection>;
type Parameters<T> = Result<Query<T>, QueryRejection>;

pub(super) fn routes() -> Router<Arc<Server>> {
    let capture = |format| get(move |server, id| packets(server, id, format));
    Router::new()
        .route("/findings", get(findings))
        .route("/findings/{id}", get(finding))
        .route("/findings/{id}/packets.pcap", capture(Format::Pcap))
        .route("/findings/{id}/packets.pcapng", capture(Format::Pcapng))
        .route("/findings/{id}/acceptance", put(accept).delete(take_back))
        .route("/sensors", get(sensors))
        .route("/domains", get(domains))
        .route("/topology", get(topology))
        .route("/events", get(events))
}

/// A misspelt filter must not quietly give everything.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Selection {
    state: Option<crate::State>,
    domain: Option<String>,
    after: Option<String>,
    limit: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct InDomain {
    domain: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reason {
    reason: String,
}

#[derive(Serialize)]
struct Findings {
    findings: Vec<Record>,
    next: Option<String>,
}

#[derive(Serialize)]
struct Sensors {
    sensors: Vec<Sensor>,
}

fn bad_request(cause: impl Into<String>) -> Failure {
    Failure::new(StatusCode::BAD_REQUEST, cause)
}

impl Server {
    fn record(&self, id: &str) -> Result<Record, Failure> {
        self.station.record(id)?.ok_or_else(|| no_finding(id))
    }

    fn set_acceptance(&self, id: &str, reason: Option<String>) -> Answer {
        let record = self.record(id)?;
        let accepted = record.accepted.as_ref();
        if accepted.is_some_and(|acceptance| acceptance.in_network_file) {
            let cause = format!("{id} is accepted in the network file, so change it there");
            return Err(Failure::new(StatusCode::CONFLICT, cause));
        }
        let record = if accepted.map(|acceptance| &acceptance.reason) == reason.as_ref() {
            record
        } else {
            self.station.accept(id, reason)?.ok_or_else(|| no_finding(id))?
        };
        Ok(Json(record).into_response())
    }
}

fn no_finding(id: &str) -> Failure {
    Failure::new(StatusCode::NOT_FOUND, format!("there is no finding {id}"))
}

async fn findings(State(server): Shared, selection: Parameters<Selection>) -> Answer {
    let Query(Selection { state, domain, after, limit }) = selection?;
    let limit = limit.unwrap_or(PAGE);
    if !(1..=LARGEST_PAGE).contains(&limit) {
        return Err(bad_request(format!("limit must be from 1 to {LARGEST_PAGE}")));
    }
    let unknown = || bad_request("after must be the `next` of an earlier answer");
    let after = after.map(|cursor| place(&cursor).ok_or_else(unknown)).transpose()?;
    let filter = Filter { state, domain, after, limit: Some(limit + 1) };
    let list = move |server: &Server| {
        let mut findings = server.station.records(&filter)?;
        let next = (findings.len() > limit).then(|| cursor(&findings[limit - 1]));
        findings.truncate(limit);
        Ok(Json(Findings { findings, next }).into_response())
    };
    server.work(list).await
}

/// A place in the list, which stays good when the record itself has been pruned.
fn cursor(record: &Record) -> String {
    format!("{}_{}", record.opened.unix_nanos(), record.id)
}

fn place(cursor: &str) -> Option<(Timestamp, String)> {
    let (opened, id) = cursor.split_once('_')?;
    Some((Timestamp::from_unix_nanos(opened.parse().ok()?), id.to_owned()))
}

async fn finding(State(server): Shared, id: Id) -> Answer {
    let Path(id) = id?;
    server.work(move |server| Ok(Json(server.record(&id)?).into_response())).await
}

async fn packets(State(server): Shared, id: Id, format: Format) -> Answer {
    let Path(id) = id?;
    let (extension, media_type) = match format {
        Format::Pcapng => ("pcapng", "application/x-pcapng"),
        _ => ("pcap", "application/vnd.tcpdump.pcap"),
    };
    let write = move |server: &Server| {
        let record = server.record(&id)?;
        let mut file = Vec::new();
        write_capture(&server.station.frames(&id)?, format, &mut file)
            .context("cannot write the packets")?;
        let digits: String = id.chars().filter(char::is_ascii_alphanumeric).collect();
        let name =
            format!("attachment; filename=\"{}-{digits}.{extension}\"", record.finding.check);
        let headers = [(header::CONTENT_TYPE, media_type), (header::CONTENT_DISPOSITION, &name)];
        Ok((headers, file).into_response())
    };
    server.work(write).await
}

async fn accept(
    State(server): Shared,
    id: Id,
    body: Result<Json<Reason>, JsonRejection>,
) -> Answer {
    let (Path(id), Json(Reason { reason })) = (id?, body?);
    if reason.chars().count() > LONGEST_REASON {
        return Err(bad_request(format!("the reason is longer than {LONGEST_REASON} characters")));
    }
    server.work(move |server| server.set_acceptance(&id, Some(reason))).await
}

async fn take_back(State(server): Shared, id: Id) -> Answer {
    let Path(id) = id?;
    server.work(move |server| server.set_acceptance(&id, None)).await
}

async fn sensors(State(server): Shared, query: Parameters<InDomain>) -> Answer {
    let Query(InDomain { domain }) = query?;
    let list = move |server: &Server| {
        let mut sensors = server.view().sensors;
        sensors.retain(|sensor| domain.as_ref().is_none_or(|name| *name == sensor.health.domain));
        Ok(Json(Sensors { sensors }).into_response())
    };
    server.work(list).await
}

async fn domains(State(server): Shared) -> Answer {
    server
        .work(|server| Ok(Json(json!({ "domains": server.view().domains })).into_response()))
        .await
}

async fn topology(State(server): Shared, query: Parameters<InDomain>) -> Answer {
    let domain = query?.0.domain.unwrap_or_else(|| server.station.settings().domain.clone());
    let describe = move |server: &Server| {
        let Some(picture) = server.view().picture(&domain) else {
            let cause = format!("no topology is known of the domain {domain}");
            return Err(Failure::new(StatusCode::NOT_FOUND, cause));
        };
        let routers = picture.routers.iter();
        let routers = routers.map(|it| json!({ "name": it.name, "addresses": it.addresses }));
        let links = picture.links.iter().map(|link| {
            let subnet = link.subnet.map(|subnet| subnet.to_string());
            json!({ "subnet": subnet, "routers": link.routers, "is_heard": link.is_heard })
        });
        let (routers, links): (Vec<_>, Vec<_>) = (routers.collect(), links.collect());
        let topology = json!({
            "domain": domain, "is_described": picture.is_described,
            "routers": routers, "links": links,
        });
        Ok(Json(topology).into_response())
    };
    server.work(describe).await
}

async fn events(State(server): Shared) -> Answer {
    let full = |_| Failure::new(StatusCode::SERVICE_UNAVAILABLE, "too many streams are open");
    let place = Arc::clone(&server.streams).try_acquire_owned().map_err(full)?;
    let changes =
        stream::unfold((server.station.changes(), place), async |(mut changes, place)| {
            let event = match changes.recv().await {
                Ok(record) => Event::default().event("finding").json_data(&*record),
                Err(RecvError::Lagged(_)) => Ok(sync()),
                Err(RecvError::Closed) => return None,
            };
            Some((event, (changes, place)))
        });
    let events = Sse::new(stream::iter([Ok(sync())]).chain(changes)).keep_alive(KeepAlive::new());
    // Or nginx would hold the events back until its buffer is full.
    Ok(([("x-accel-buffering", "no")], events).into_response())
}

/// Tells a reader that it may have missed changes.
fn sync() -> Event {
    Event::default().event("sync").data("{}")
}

pub(super) async fn health(State(server): Shared) -> Response {
    let examine = |server: &Server| Ok(ailments(&server.station, clock::now()));
    let causes = server.work_among(&server.health_worker, SLOWEST_HEALTH, examine).await;
    let causes = causes.unwrap_or_else(|_| vec!["the daemon does not answer"]);
    let (code, status) = match causes[..] {
        [] => (StatusCode::OK, "ok"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "failing"),
    };
    (code, Json(json!({ "status": status, "causes": causes }))).into_response()
}

/// Anyone may ask, so these are fixed sentences.
pub(super) fn ailments(station: &Station, now: Timestamp) -> Vec<&'static str> {
    let is_stale = Sensor::new(station.health(), now).condition == Condition::Stale;
    let causes = [
        (is_stale, "the main loop has stopped"),
        (station.is_store_failing(), "the store cannot be written"),
        (station.is_stopping(), "the daemon is stopping"),
    ];
    causes.into_iter().filter_map(|(holds, cause)| holds.then_some(cause)).collect()
}

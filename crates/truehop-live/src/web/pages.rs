//! The routes that a person's browser visits. Every link is relative, so that a proxy can put
//! them under any path.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Form;
use axum::extract::rejection::{FormRejection, PathRejection, QueryRejection};
use axum::extract::{Path, Query, RawQuery, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::token::{SESSION, Token};
use super::{Failure, Server, View, access};
use crate::{Error, clock};

/// The HTML of the dashboard. It may load only the assets, from `assets/NAME`.
pub trait Pages: Send + Sync + 'static {
    /// The page that the URL's query asks for, if there is one. A form that posts to `sign-out`
    /// ends the session.
    ///
    /// # Errors
    ///
    /// If the store cannot be read.
    fn dashboard(
        &self,
        view: &View,
        query: &BTreeMap<String, String>,
    ) -> Result<Option<String>, Error>;

    /// A page that anyone may see.
    fn notice(&self, notice: Notice) -> String;

    /// The media type and the text of a style sheet or a script. Anyone may see it.
    fn asset(&self, name: &str) -> Option<(&'static str, String)>;
}

/// What is shown instead of the dashboard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// A form that posts `token` to its own URL.
    SignIn,
    /// The same, after a failure.
    WrongToken,
    /// The query names something that is not there.
    NotFound,
}

#[derive(Deserialize)]
pub(super) struct SignIn {
    token: String,
}

impl Server {
    fn notice(&self, notice: Notice) -> Response {
        let status = match notice {
            Notice::SignIn | Notice::WrongToken => StatusCode::UNAUTHORIZED,
            Notice::NotFound => StatusCode::NOT_FOUND,
        };
        (status, Html(self.pages.notice(notice))).into_response()
    }
}

pub(super) async fn dashboard(
    State(server): State<Arc<Server>>,
    headers: HeaderMap,
    query: Result<Query<BTreeMap<String, String>>, QueryRejection>,
) -> Result<Response, Failure> {
    if !server.admits(&headers) {
        return Ok(server.notice(Notice::SignIn));
    }
    let Query(query) = query?;
    let page = server.work(move |server| Ok(server.pages.dashboard(&server.view(), &query)?));
    Ok(page.await?.map_or_else(|| server.notice(Notice::NotFound), |it| Html(it).into_response()))
}

pub(super) async fn sign_in(
    State(server): State<Arc<Server>>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    form: Result<Form<SignIn>, FormRejection>,
) -> Response {
    let back = Redirect::to(&query.map_or_else(|| "./".to_owned(), |query| format!("./?{query}")));
    let Some(token) = &server.token else { return back.into_response() };
    if !form.is_ok_and(|form| token.is(form.token.trim())) {
        return server.notice(Notice::WrongToken);
    }
    let cookie = cookie(token, &token.session(clock::now()), SESSION.as_secs(), &headers);
    ([(header::SET_COOKIE, cookie)], back).into_response()
}

pub(super) async fn sign_out(State(server): State<Arc<Server>>, headers: HeaderMap) -> Response {
    let cookie = server.token.as_ref().map(|token| cookie(token, "", 0, &headers));
    (cookie.map(|cookie| [(header::SET_COOKIE, cookie)]), Redirect::to("./")).into_response()
}

/// With no `Path`, a browser takes the dashboard's own folder. `Lax` lets a link in an alert open
/// the finding, and no link changes anything.
fn cookie(token: &Token, value: &str, seconds: u64, request: &HeaderMap) -> String {
    let secure = if access::is_over_tls(request) { "; Secure" } else { "" };
    format!("{}={value}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}", token.cookie_name)
}

pub(super) async fn asset(
    State(server): State<Arc<Server>>,
    name: Result<Path<String>, PathRejection>,
) -> Result<Response, Failure> {
    let missing = || Failure::new(StatusCode::NOT_FOUND, "there is no such asset");
    let (media_type, text) = server.pages.asset(&name?).ok_or_else(missing)?;
    Ok(([(header::CONTENT_TYPE, media_type)], text).into_response())
}

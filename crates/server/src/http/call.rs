//! What every handler needs from a request: who calls, with which parameters, headers and body.

use std::net::IpAddr;
use std::sync::Arc;

use annal_domain::input::{Fields, from_form, is_true};
use annal_domain::query::{Paging, Query};
use annal_domain::text::{quoted, suggestion};
use annal_domain::{Caller, Kind, Language, Locale, Operation, Position, Precondition, Reference, Refusal, Zone};
use annal_engine::{
    Device, Engine, Idempotency, LogFilter, Moment, Request, SearchResult, Selection, Turn, View, Written,
};
use annal_limits::Requester;
use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, RawPathParams};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use serde_json::Value as Json;

use super::answer::{Answer, with_tag};
use super::app::App;
use super::body::{MAX_VISITOR_JSON_VALUES, SMALL_BODY_BYTES, check_values, pairs, parse_json, read_body};
use super::identity::{ClientAddress, refuse_unfinished_sign_in};
use super::problem::Problem;
use super::workspace::{Entry, identify_in_workspace};

const COMMON_PARAMETERS: [&str; 7] = ["fields", "expand", "lang", "tz", "min_position", "as_of", "workspace"];

pub(crate) struct Call {
    pub app: App,
    pub engine: Arc<Engine>,
    pub caller: Caller,
    pub locale: Locale,
    pub selection: Selection,
    pub min_position: Position,
    pub as_of: Option<Moment>,
    /// Only [`begin_content_write`](Self::begin_content_write) sets this.
    pub is_dry_run: bool,
    /// These query parameters are left for the handler to take. The common ones are in the fields above.
    pub parameters: Vec<(String, String)>,
    segments: RawPathParams,
    pub parts: Parts,
    pub body: Bytes,
}

impl FromRequest<App> for Call {
    type Rejection = Problem;

    async fn from_request(request: axum::extract::Request, app: &App) -> Result<Self, Problem> {
        let (parts, body) = request.into_parts();
        let share = || app.engine.queues.memory.empty_share(Requester::at(ClientAddress::of(&parts)));
        let body = if body.is_end_stream() { Bytes::new() } else { read_body(body, share()).await? };
        Self::new(parts, body, app).await
    }
}

impl Call {
    pub async fn new(mut parts: Parts, body: Bytes, app: &App) -> Result<Self, Problem> {
        let engine = &app.engine;
        let pairs = pairs(parts.uri.query().unwrap_or_default().as_bytes());
        // Catch up before identifying the caller: that commit may have revoked their token on another node.
        if let Some(Ok(position)) = pairs.iter().rfind(|(key, _)| key == "min_position").map(|(_, value)| value.parse())
        {
            engine.reader.await_position("min_position", position).await?;
        }
        let caller = identify_in_workspace(engine, &parts).await?;
        let segments = RawPathParams::from_request_parts(&mut parts, engine).await;
        let segments = segments.map_err(|_| Refusal::new(Kind::Malformed, "the path is not UTF-8"))?;
        let mut call = Self {
            app: app.clone(),
            engine: engine.clone(),
            caller,
            locale: engine.site().locale(),
            selection: Selection::default(),
            min_position: Position::ZERO,
            as_of: None,
            is_dry_run: false,
            parameters: Vec::with_capacity(pairs.len()),
            segments,
            parts,
            body,
        };
        // In the model API every other parameter is part of the payload.
        let is_rest = call.parts.uri.path().starts_with("/api/v1/");
        for (key, value) in pairs {
            let is_entry = key == "workspace" && call.parts.extensions.get::<Entry>().is_some();
            if !(is_entry || (is_rest || key == "as_of") && call.take_common(&key, &value)?) {
                call.parameters.push((key, value));
            }
        }
        Ok(call)
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parameters.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    /// Removes a parameter, and returns its last value unless that is empty.
    pub fn take(&mut self, key: &str) -> Option<String> {
        self.parameters
            .extract_if(.., |(other, _)| other == key)
            .last()
            .map(|(_, value)| value)
            .filter(|value| !value.is_empty())
    }

    /// Applies `key` if it is a parameter that all routes take, and says whether it was.
    pub fn take_common(&mut self, key: &str, value: &str) -> Result<bool, Refusal> {
        let unreadable = |cause| Refusal::of(Kind::InvalidQuery, key, cause);
        match key {
            // Browsers' libraries add `_` to get past caches.
            "_" => {}
            _ if !COMMON_PARAMETERS.contains(&key) => return Ok(false),
            // Ignoring it would write to the live site.
            "workspace" => return Err(unreadable("name it in the address or in the header Annal-Workspace".into())),
            _ if value.is_empty() => {}
            "as_of" if self.caller.workspace.is_some() => {
                return Err(unreadable("the past is that of the live site; ask outside the workspace".into()));
            }
            "lang" => {
                self.locale.language = Language::parse(value).map_err(unreadable)?;
                self.selection.language = Some(self.locale.language.clone());
            }
            "tz" => self.locale.zone = Zone::parse(value).map_err(unreadable)?,
            "as_of" => self.as_of = Some(Moment::parse(key, value)?),
            "min_position" => {
                self.min_position =
                    value.parse().map_err(|_| unreadable(format!("{} is not a position", quoted(value))))?
            }
            _ => self.selection.add(key, value)?,
        }
        Ok(true)
    }

    /// Returns the resource reference in a segment of the path.
    pub fn segment(&self, name: &str) -> Reference {
        Reference::parse(self.segment_text(name))
    }

    pub fn segment_text(&self, name: &str) -> &str {
        self.segments.iter().find(|(key, _)| *key == name).map_or("", |(_, value)| value)
    }

    pub fn number<T: std::str::FromStr>(&self, segment: &str) -> Result<T, Refusal> {
        let written = self.segment_text(segment);
        written
            .parse()
            .map_err(|_| Refusal::of(Kind::Malformed, segment, format!("{} is not a number", quoted(written))))
    }

    /// Returns the client's address, behind any trusted proxies.
    pub fn address(&self) -> IpAddr {
        ClientAddress::of(&self.parts)
    }

    pub fn device(&self) -> Device {
        Device::new(self.address(), &self.header("User-Agent").unwrap_or_default())
    }

    pub fn requester(&self) -> Requester {
        Requester::of(self.caller.user, self.address())
    }

    /// Reads a body that was left unread, into `body`.
    pub async fn read_body(&mut self, body: Body) -> Result<(), annal_engine::Error> {
        self.body = read_body(body, self.engine.queues.memory.empty_share(self.requester())).await?;
        Ok(())
    }

    /// Returns the origin of the page that makes the request, unless that is this site.
    pub fn foreign_origin(&self) -> Option<String> {
        let is_ours = |origin: &String| {
            *origin == self.engine.site().base_url
                || origin.split_once("://").map(|(_, host)| host) == self.header("Host").as_deref()
        };
        self.header("Origin").filter(|origin| !is_ours(origin))
    }

    pub fn take_paging(&mut self) -> Result<Paging, Refusal> {
        let mut paging = Paging::default();
        for (key, value) in self.parameters.extract_if(.., |(key, _)| key == "page" || key == "pagelen") {
            paging.set(&key, &value).map_err(|cause| Refusal::of(Kind::InvalidQuery, &key, cause))?;
        }
        Ok(paging)
    }

    pub fn take_log_filter(&mut self) -> Result<LogFilter, Refusal> {
        let mut filter = LogFilter { zone: Some(self.locale.zone.clone()), ..LogFilter::default() };
        self.parameters.drain(..).try_for_each(|(key, value)| filter.set(&key, &value)).map(|()| filter)
    }

    /// Returns a view of the present or, with `as_of`, of the whole site's past.
    pub async fn view(&self) -> Result<View, Problem> {
        let present = self.view_without_parameters().await?;
        Ok(match self.as_of {
            Some(moment) => self.engine.as_of.site(present, moment, &self.locale.zone).await?,
            None => present,
        })
    }

    /// Like `view`, but `as_of` is also for those who may edit this resource.
    pub async fn view_of(&self, resource: &Reference) -> Result<View, Problem> {
        let present = self.view_without_parameters().await?;
        Ok(match self.as_of {
            Some(moment) => Box::pin(self.engine.as_of.resource(present, moment, &self.locale.zone, resource)).await?,
            None => present,
        })
    }

    /// Returns a view of the present, and refuses `as_of`. Writes use it, and so do reads that have no past.
    pub async fn present(&self) -> Result<View, Problem> {
        match self.as_of {
            Some(_) => Err(Refusal::of(Kind::InvalidQuery, "as_of", "this request is only about the present").into()),
            None => self.view_without_parameters().await,
        }
    }

    /// A parameter that no handler took is refused: ignoring it would give a wrong answer.
    async fn view_without_parameters(&self) -> Result<View, Problem> {
        if let Some((key, _)) = self.parameters.first() {
            let cause = format!("unknown parameter{}", suggestion(key, COMMON_PARAMETERS));
            return Err(Refusal::of(Kind::InvalidQuery, key, cause).into());
        }
        self.engine.reader.await_position("min_position", self.min_position).await?;
        Ok(self.engine.view(self.caller).requested_by(self.requester()))
    }

    /// Answers a read within its [budget](View::run).
    pub async fn read(self, view: View, work: impl Fn(&Self, &View) -> Answer + Send + Sync + 'static) -> Answer {
        let queues = self.engine.queues.clone();
        view.run(&queues, move |view| work(&self, &view)).await?
    }

    /// Reading a resource's history takes as much memory as its values do, so only a few such reads run at once.
    pub async fn turn_at_history(&self) -> Result<Turn, Problem> {
        Ok(self.engine.queues.history.wait_for_turn(self.requester()).await?)
    }

    /// Runs a search whose terms have been taken from the parameters.
    pub async fn find<T: Send + 'static>(
        mut self,
        query: Query,
        finish: impl Fn(SearchResult) -> Result<T, annal_engine::Error> + Send + Sync + 'static,
    ) -> Result<T, Problem> {
        self.parameters.clear();
        let mut view = self.view_without_parameters().await?;
        if let Some(moment) = self.as_of {
            view = Box::pin(self.engine.as_of.for_search(view, moment, &self.locale.zone)).await?;
        }
        Ok(self.engine.search.find(view, self.min_position, self.locale, query, finish).await?)
    }

    /// Reads the body as a JSON object. An empty body counts as `{}`.
    pub async fn optional_fields(&self) -> Result<Fields, Problem> {
        if self.body.is_empty() { Ok(Fields::default()) } else { Ok(self.json(Fields::of).await?) }
    }

    /// Turns form fields into nested JSON.
    pub fn form(&self, fields: &[(String, String)]) -> Result<Json, Refusal> {
        let view = self.engine.view(self.caller);
        let now = self.locale.zone.civil(view.now());
        from_form(fields.iter().map(|(key, value)| (key.as_str(), value.as_str())), now, view.facts().schemas())
    }

    /// Returns the `Content-Type` in lower case, without its parameters.
    pub fn media_type(&self) -> String {
        self.header("Content-Type")
            .unwrap_or_default()
            .split(';')
            .next()
            .unwrap_or_default()
            .trim()
            .to_ascii_lowercase()
    }

    /// Reads the body as JSON, whatever its content type says, and hands it to `read`.
    pub async fn json<T: Send + 'static>(
        &self,
        read: impl FnOnce(Json) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, annal_engine::Error> {
        let body = self.body.clone();
        let is_visitor = self.caller.user.is_none();
        let parse = move || {
            let checked = if is_visitor { check_values(&body, MAX_VISITOR_JSON_VALUES) } else { Ok(()) };
            read(checked.and_then(|()| parse_json(&body)).map_err(|refusal| refusal.within("body"))?)
        };
        Ok(if self.body.len() <= SMALL_BODY_BYTES {
            parse()
        } else {
            self.engine.queues.bodies.run(self.requester(), parse).await?
        }?)
    }

    /// Checks the caller and the parameters of a write, before its body is parsed.
    pub async fn begin_write(&self) -> Result<(), Problem> {
        let view = self.present().await?;
        if self.caller.user.is_none() {
            refuse_unfinished_sign_in(&self.engine, &self.parts).await?;
        }
        view.require_writer()?;
        Ok(self.selection.expansions(&view).map(drop)?)
    }

    /// Like `begin_write`, for a write that does nothing but its commit, and so can be tried with `dry_run`.
    pub async fn begin_content_write(&mut self) -> Result<(), Problem> {
        self.is_dry_run = self.take_dry_run();
        self.begin_write().await
    }

    /// Takes the parameter `dry_run`. An empty one counts as true, so that a slip never writes for real.
    fn take_dry_run(&mut self) -> bool {
        let given: Vec<_> = self.parameters.extract_if(.., |(key, _)| key == "dry_run").collect();
        given.iter().any(|(_, value)| value.is_empty() || is_true(value))
    }

    pub async fn write(&self, operation: Operation) -> Result<Written, Problem> {
        Ok(self.engine.writer.execute(self.request(vec![operation], &self.body)?).await?)
    }

    /// Builds the request for the writer. A retry with the same `Idempotency-Key` must have the same `body`. Its digest
    /// goes into the log, so `body` must not hold a password.
    pub fn request(&self, operations: Vec<Operation>, body: &[u8]) -> Result<Request, Refusal> {
        let target = self.parts.uri.path_and_query().map_or("", |target| target.as_str());
        let mut fingerprint = vec![self.parts.method.as_str().as_bytes(), target.as_bytes(), body];
        let workspace = self.caller.workspace.map(|id| id.0.to_be_bytes());
        fingerprint.extend(workspace.as_ref().map(|bytes| &bytes[..]));
        let idempotency = self.header("Idempotency-Key").map(|key| Idempotency::new(&key, &fingerprint)).transpose()?;
        let reason = self.header("Annal-Reason").filter(|reason| !reason.is_empty());
        Ok(Request {
            reason,
            idempotency,
            is_dry_run: self.is_dry_run,
            ..Request::new(self.caller, self.locale.clone(), operations)
        })
    }

    pub fn precondition(&self) -> Precondition {
        Precondition(self.tags("If-Match").filter(|tags| tags != &["*"]))
    }

    /// Adds an `ETag` to the response, and makes it a 304 if the caller already has that tag.
    pub fn tagged(&self, mut response: Response, tag: &str) -> Response {
        if self.parts.method.is_safe()
            && self.tags("if-none-match").is_some_and(|tags| tags.iter().any(|known| known == tag))
        {
            *response.status_mut() = StatusCode::NOT_MODIFIED;
            *response.body_mut() = Body::empty();
        }
        with_tag(response, tag)
    }

    pub fn tags(&self, name: &'static str) -> Option<Vec<String>> {
        Some(self.header(name)?.split(',').map(bare_tag).collect())
    }

    /// Returns a header as text. curl sends UTF-8; browsers and Python send Latin-1.
    pub fn header(&self, name: &'static str) -> Option<String> {
        let bytes = self.parts.headers.get(name)?.as_bytes();
        Some(
            std::str::from_utf8(bytes)
                .map_or_else(|_| bytes.iter().map(|byte| char::from(*byte)).collect(), str::to_owned),
        )
    }
}

/// Strips the quotes from an `ETag`, and the `W/` or `-gzip` that a compressing proxy adds.
pub(crate) fn bare_tag(written: &str) -> String {
    let tag = written.trim().trim_matches('"').trim_start_matches("W/").trim_matches('"');
    let is_encoding = |end: &str| matches!(end, "gzip" | "br" | "zstd" | "deflate");
    tag.rsplit_once(['-', ';'])
        .filter(|(_, end)| is_encoding(end))
        .map_or(tag, |(own, _)| own.trim_end_matches('-'))
        .to_owned()
}

//! `/api/v1/metrics`, for Prometheus.

use std::sync::Arc;
use std::time::Duration;

use annal_domain::Caller;
use annal_engine::{Appended, Engine, Error, ProjectionState};
use annal_notifier::{DEFAULT_PRIORITY, Owner};
use axum::Extension;
use axum::http::{Method, StatusCode, header};
use axum::response::IntoResponse;
use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use crate::http::{Answer, Call};

const SECONDS: [f64; 12] = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10.0];
/// Maps a path prefix to its `door` label. A label for each path would let anyone fill the memory.
const DOORS: [(&str, &str); 13] = [
    ("/api/v1/search", "search"),
    ("/api/v1/metrics", "operations"),
    ("/api/v1/", "rest"),
    ("/api/", "model"),
    ("/feed/", "model"),
    ("/image/", "files"),
    ("/media/", "files"),
    ("/lib/", "files"),
    ("/mqtt-transport", "live"),
    ("/ticket", "tickets"),
    ("/admin", "console"),
    ("/health/", "operations"),
    ("/metrics", "operations"),
];
const METHODS: [&str; 7] = ["GET", "POST", "PATCH", "PUT", "DELETE", "HEAD", "OPTIONS"];

type Label = [(&'static str, &'static str); 1];

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Outcome {
    door: &'static str,
    method: &'static str,
    status: u16,
}

pub(crate) struct Metrics {
    requests: Family<Outcome, Counter>,
    request_seconds: Family<Label, Histogram, fn() -> Histogram>,
    connections: Gauge,
    refused_connections: Counter,
    commits: Counter,
    commit_seconds: Histogram,
    _observer: Owner,
}

/// A connection counts as open until this guard is dropped.
pub(crate) struct Connection<'a>(&'a Gauge);

impl Drop for Connection<'_> {
    fn drop(&mut self) {
        self.0.dec();
    }
}

impl Metrics {
    pub fn new(engine: &Engine) -> Self {
        let owner = engine.notifier.owner("metrics");
        let commits = Counter::default();
        let commit_seconds = Histogram::new(SECONDS);
        let count = commits.clone();
        let seconds = commit_seconds.clone();
        owner.observe("commits", DEFAULT_PRIORITY, move |appended: &Appended| {
            count.inc_by(appended.commits as u64);
            seconds.observe(appended.took.as_secs_f64());
        });
        Self {
            requests: Family::default(),
            request_seconds: Family::new_with_constructor(|| Histogram::new(SECONDS)),
            connections: Gauge::default(),
            refused_connections: Counter::default(),
            commits,
            commit_seconds,
            _observer: owner,
        }
    }

    pub fn count_request(&self, method: &Method, path: &str, status: StatusCode, took: Duration) {
        let door = DOORS.into_iter().find(|(start, _)| path.starts_with(start)).map_or("pages", |(_, door)| door);
        let method = METHODS.into_iter().find(|known| method == *known).unwrap_or("other");
        self.requests.get_or_create(&Outcome { door, method, status: status.as_u16() }).inc();
        self.request_seconds.get_or_create(&[("door", door)]).observe(took.as_secs_f64());
    }

    pub fn count_connection(&self) -> Connection<'_> {
        self.connections.inc();
        Connection(&self.connections)
    }

    pub fn count_refused_connection(&self) {
        self.refused_connections.inc();
    }

    fn registry(&self, engine: &Engine) -> Result<Registry, Error> {
        let position = <Gauge>::default();
        let [lag, failed] = <[Family<[(&str, String); 1], Gauge>; 2]>::default();
        position.set(engine.position().0 as i64);
        for status in engine.projections.statuses(&engine.view(Caller::ADMINISTRATOR))? {
            let label = [("projection", status.name)];
            lag.get_or_create(&label).set(status.lag as i64);
            failed.get_or_create(&label).set((status.state == ProjectionState::Failed).into());
        }
        let mut registry = Registry::with_prefix("annal");
        registry.register("http_requests", "Requests that were answered", self.requests.clone());
        registry.register("http_request_seconds", "Time until the answer began", self.request_seconds.clone());
        registry.register("http_connections", "Open connections, without WebSockets", self.connections.clone());
        registry.register("http_connections_refused", "Connections past the limit", self.refused_connections.clone());
        registry.register("commits", "Commits that this process appended", self.commits.clone());
        registry.register("commit_seconds", "Time to decide and store a group of commits", self.commit_seconds.clone());
        registry.register("position", "The last commit that readers see", position);
        registry.register("projection_lag_commits", "Commits that a projection has not saved", lag);
        registry.register("projection_failed", "1 if a projection has stopped", failed);
        Ok(registry)
    }
}

pub(crate) async fn read_metrics(
    Extension(metrics): Extension<Arc<Metrics>>,
    Call { app, caller, .. }: Call,
) -> Answer {
    if !app.options.has_open_metrics {
        app.engine.view(caller).require_admin("reading the metrics")?;
    }
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &metrics.registry(&app.engine)?)
        .map_err(|cause| Error::Internal(cause.to_string()))?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text).into_response())
}

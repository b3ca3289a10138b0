//! Starts the doors and the jobs behind them, and stops them in order.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use annal_site::Website;
use axum::response::Response;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::front::{HttpServer, redirect_to_https};
use crate::http::{App, Options};
use crate::metrics::Metrics;
use crate::mqtt::{Live, serve_tcp};
use crate::routes::router;
use crate::webhook_sender::WebhookSender;

/// Requests in flight may take this long once the server is told to stop.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(6);

/// The sockets that a server has besides that of HTTP.
pub struct Listeners {
    pub mqtt: Option<TcpListener>,
    /// Plain HTTP here is sent on to the site's `base_url`.
    pub redirect: Option<TcpListener>,
}

pub struct Server {
    front: HttpServer,
    live: Arc<Live>,
}

impl Server {
    pub fn new(website: Website, live: Arc<Live>, options: Options) -> Self {
        let metrics = Arc::new(Metrics::new(&website.engine));
        let app = App::new(website, options);
        Self { front: HttpServer { router: router(&app, &live, &metrics), app, metrics }, live }
    }

    /// Answers one request from `peer` without a connection.
    pub async fn respond(&self, peer: IpAddr, request: axum::extract::Request) -> Response {
        self.front.respond(peer, request).await
    }

    /// Serves every route and MQTT, sends the webhooks and publishes what is scheduled, until `stop` is ready.
    pub async fn run(
        &self,
        http: TcpListener,
        Listeners { mqtt, redirect }: Listeners,
        stop: impl Future<Output = ()>,
    ) {
        let app = &self.front.app;
        let tasks = &app.engine.tasks;
        // Dropping the set aborts the jobs.
        let mut jobs = JoinSet::new();
        let live = self.live.clone();
        jobs.spawn(tasks.clone().supervise("MQTT events", move || live.clone().announce()));
        let workspaces = app.engine.workspaces.clone();
        jobs.spawn(tasks.clone().supervise("schedules", move || workspaces.clone().publish_on_time()));
        let sender = WebhookSender(app.clone());
        jobs.spawn(tasks.clone().supervise("webhooks", move || sender.clone().run()));
        if let Some(certificates) = app.options.certificates.clone() {
            let engine = app.engine.clone();
            jobs.spawn(
                tasks.clone().supervise("certificates", move || certificates.clone().keep_current(engine.clone())),
            );
        }
        if let Some(listener) = redirect.map(Arc::new) {
            let app = app.clone();
            jobs.spawn(tasks.clone().supervise("redirects", move || redirect_to_https(app.clone(), listener.clone())));
        }
        if let Some(listener) = mqtt.map(Arc::new) {
            let app = app.clone();
            let live = self.live.clone();
            jobs.spawn(tasks.clone().supervise("MQTT", move || serve_tcp(app.clone(), live.clone(), listener.clone())));
        }
        let deadline = async {
            stop.await;
            jobs.abort_all();
            app.stopping.cancel();
            tokio::time::sleep(SHUTDOWN_GRACE).await;
        };
        tokio::select! {
            () = self.front.serve(http) => {}
            () = deadline => {}
        }
    }
}

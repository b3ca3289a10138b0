//! Every route of every door.

use std::sync::Arc;

use axum::http::{HeaderValue, header};
use axum::middleware::from_fn_with_state;
use axum::routing::get;
use axum::{Extension, Router};
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

use crate::http::{App, POSITION, Problem, REQUEST_ID};
use crate::metrics::{Metrics, read_metrics};
use crate::mqtt::{self, Live};
use crate::{console, rest, site, tlog, zotonic};

pub(crate) fn router(app: &App, live: &Arc<Live>, metrics: &Arc<Metrics>) -> Router {
    let metrics = get(read_metrics).layer(Extension(metrics.clone()));
    let short_names = rest::docs("/docs")
        .route("/metrics", metrics.clone())
        .route_layer(from_fn_with_state(app.clone(), site::give_way_to_pages));
    let router = rest::routes(live)
        .merge(rest::docs("/api/v1/docs"))
        .route("/api/v1/metrics", metrics)
        .merge(zotonic::routes())
        .merge(mqtt::routes(live))
        .merge(console::routes())
        .merge(tlog::routes())
        .merge(site::routes())
        .merge(short_names)
        .method_not_allowed_fallback(Problem::wrong_method)
        .with_state(app.clone());
    if app.options.cors_origins.is_empty() { router } else { router.layer(cors(&app.options.cors_origins)) }
}

fn cors(origins: &[String]) -> CorsLayer {
    let allowed = match origins.iter().any(|origin| origin == "*") {
        true => AllowOrigin::any(),
        false => AllowOrigin::list(origins.iter().filter_map(|origin| HeaderValue::from_str(origin).ok())),
    };
    CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([POSITION, REQUEST_ID, header::ETAG, header::LOCATION, header::RETRY_AFTER])
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use annal_domain::{SERVER_PATHS, server_path};
    use annal_site::Website;

    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    async fn the_paths_that_no_page_can_have_are_those_of_the_routes() {
        let data = tempfile::tempdir().unwrap();
        let site = Website::open(annal_engine::Options::new(data.path()), Default::default()).await.unwrap();
        let live = Live::new(&site, Default::default());
        let metrics = Arc::new(Metrics::new(&site.engine));
        // A router lists its paths only in its debug form, with those of its fallback last.
        let listing = format!("{:?}", router(&App::new(site.clone(), Default::default()), &live, &metrics));
        let routes = listing.split("fallback_router").next().unwrap().split('"').filter(|text| text.starts_with('/'));

        let mut kept = BTreeSet::new();
        let mut giving_way = BTreeSet::new();
        for route in routes {
            // A wildcard stands for one segment, or for more.
            for path in [route.to_owned(), route.replace("{*", "more/{")] {
                match server_path(&path) {
                    Some(pattern) => kept.insert(pattern),
                    None => giving_way.insert(route),
                };
            }
        }
        assert_eq!(kept, SERVER_PATHS.into());
        assert_eq!(giving_way, ["/docs", "/docs/", "/docs/{*rest}", "/metrics"].into());
        site.engine.close().await;
    }
}

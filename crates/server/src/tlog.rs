//! The door for auditors: the signed checkpoint and the hash tiles of <https://c2sp.org/tlog-tiles>.

use annal_proof::Tile;
use axum::Router;
use axum::extract::State;
use axum::http::{Uri, header};
use axum::response::IntoResponse;
use axum::routing::get;

use crate::http::{Answer, App, Problem};

/// The tiles are not marked as immutable, since a site that is restored serves other ones at the same addresses.
const TILE_CACHING: &str = "public, max-age=60";

pub(crate) fn routes() -> Router<App> {
    Router::new().route("/tlog/checkpoint", get(checkpoint)).route("/tlog/tile/{*path}", get(tile))
}

async fn checkpoint(State(app): State<App>) -> Answer {
    let signed = app.engine.proofs.checkpoint().await?;
    let headers = [(header::CONTENT_TYPE, "text/plain; charset=utf-8"), (header::CACHE_CONTROL, "no-store")];
    Ok((headers, signed.checkpoint.text.clone()).into_response())
}

async fn tile(State(app): State<App>, uri: Uri) -> Answer {
    let no_tile = || Problem::no_route(uri.path());
    let tile = uri.path().strip_prefix("/tlog/").and_then(Tile::from_path).ok_or_else(no_tile)?;
    let hashes = app.engine.proofs.tile(tile).await?.ok_or_else(no_tile)?;
    let headers = [(header::CONTENT_TYPE, "application/octet-stream"), (header::CACHE_CONTROL, TILE_CACHING)];
    Ok((headers, hashes).into_response())
}

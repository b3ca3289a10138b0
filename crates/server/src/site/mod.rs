//! The door for visitors: the site's pages, its uploaded files and previews, and its `lib/`.

mod conditional;
mod files;
mod giving_way;
mod lib_files;
mod pages;

pub(crate) use self::giving_way::give_way_to_pages;

use axum::Router;
use axum::routing::get;

use crate::http::App;

pub(crate) fn routes() -> Router<App> {
    Router::new()
        .route("/id/{ref}", get(pages::by_id))
        .route("/lib/{*path}", get(lib_files::lib))
        .route("/media/inline/{*path}", get(files::inline))
        .route("/media/attachment/{*path}", get(files::attachment))
        .route("/image/{*path}", get(files::image))
        .fallback(pages::any)
}

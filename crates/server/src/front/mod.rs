//! The layer in front of the routes: HTTP connections, their limits, and what is done for every request.

mod body_timeout;
mod compression;
mod connections;
mod proxies;
mod redirect;
mod request;

pub(crate) use self::redirect::redirect_to_https;
pub(crate) use self::request::HttpServer;

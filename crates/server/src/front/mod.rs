//! The layer in front of the routes: HTTP connections, their limits, and what is done for every request.

mod body_timeout;
mod connections;
mod proxies;
mod request;

pub(crate) use self::request::HttpServer;

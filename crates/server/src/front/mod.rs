//! What stands before the routes: HTTP connections, their limits, and what is done for every request.

mod connections;
mod patience;
mod proxies;
mod request;

pub(crate) use self::request::Front;

//! The paths that the server keeps for its own routes, so that no page can have them.

/// In a pattern, `:` stands for one segment and `*` for one or more. A test in the server holds this list against the
/// router. `/docs` and `/metrics` are not in it, since they give way to a page.
pub const SERVER_PATHS: [&str; 20] = [
    "/account/:/ticket",
    "/address/:/ticket",
    "/admin",
    "/admin/*",
    "/api/*",
    "/feed/search",
    "/health/live",
    "/health/ready",
    "/id/:",
    "/image/*",
    "/lib/*",
    "/media/attachment/*",
    "/media/inline/*",
    "/mqtt-transport",
    "/mqtt-transport/:/*",
    "/openapi.json",
    "/ticket",
    "/ticket/:",
    "/tlog/checkpoint",
    "/tlog/tile/*",
];

/// Returns the pattern of [`SERVER_PATHS`] that takes this normalised path, if any.
pub fn server_path(path: &str) -> Option<&'static str> {
    SERVER_PATHS.into_iter().find(|pattern| {
        let mut given = path.split('/');
        let starts_alike = pattern
            .split('/')
            .all(|wanted| given.next().is_some_and(|segment| matches!(wanted, ":" | "*") || segment == wanted));
        starts_alike && (pattern.ends_with('*') || given.next().is_none())
    })
}

/// Returns whether one of the server's paths starts with this segment.
pub(crate) fn starts_server_path(segment: &str) -> bool {
    SERVER_PATHS.into_iter().any(|pattern| pattern.split('/').nth(1) == Some(segment))
}

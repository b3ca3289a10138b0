//! Topic names and filters.

const MAX_BYTES: usize = 2048;
const MAX_LEVELS: usize = 64;

fn is_bounded(text: &str) -> bool {
    (1..=MAX_BYTES).contains(&text.len()) && !text.contains('\0') && text.split('/').count() <= MAX_LEVELS
}

pub fn is_name(topic: &str) -> bool {
    is_bounded(topic) && !topic.contains(['+', '#'])
}

pub(crate) fn is_filter(filter: &str) -> bool {
    let start = if filter == "#" { "" } else { filter.strip_suffix("/#").unwrap_or(filter) };
    is_bounded(filter) && start.split('/').all(|level| level == "+" || !level.contains(['+', '#']))
}

/// Says whether a topic is reserved, so that a filter that starts with a wildcard does not match it.
pub(crate) fn is_reserved(topic: &str) -> bool {
    topic.starts_with('$')
}

pub(crate) fn matches(filter: &str, topic: &str) -> bool {
    if is_reserved(topic) && filter.starts_with(['+', '#']) {
        return false;
    }
    let mut levels = topic.split('/');
    for wanted in filter.split('/') {
        match levels.next() {
            _ if wanted == "#" => return true,
            Some(level) if wanted == "+" || wanted == level => {}
            _ => return false,
        }
    }
    levels.next().is_none()
}

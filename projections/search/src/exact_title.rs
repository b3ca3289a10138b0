//! Puts the resource first whose title was typed word for word.
//!
//! Scores know nothing of the order or the forms of words. By those alone, "Sailing Ship" does as well for the text
//! `ships sailing` as the title "Ships Sailing" does.

use annal_domain::query::{TextQuery, words};
use annal_domain::{Facts, Resource};

use crate::text_search::Scored;
use crate::tokens::term;

/// Such a title scores well anyway, so only this many of the best hits are read.
pub const TITLES_READ: usize = 50;

/// Raises the hits with such a title above all others. One word alone has no order, and is left to its score.
pub fn raise_exact_titles(query: &TextQuery, hits: &mut [Scored], facts: &dyn Facts) {
    let typed: Vec<String> = words(&query.typed).map(|(_, word)| term(word)).collect();
    if typed.len() < 2 || hits.len() < 2 {
        return;
    }
    let count = hits.len().min(TITLES_READ);
    hits.select_nth_unstable_by(count - 1, |one, other| other.score.total_cmp(&one.score).then(other.id.cmp(&one.id)));
    let best = &mut hits[..count];
    let highest = best.iter().map(|hit| hit.score).fold(0.0, f32::max);
    for hit in best {
        if facts.resource(hit.id).is_some_and(|resource| has_title(resource, &typed)) {
            hit.score += highest;
        }
    }
}

fn has_title(resource: &Resource, typed: &[String]) -> bool {
    let is_typed = |title: &str| words(title).map(|(_, word)| term(word)).eq(typed.iter().map(String::as_str));
    resource.properties.get("title").is_some_and(|title| match title.as_text() {
        Some(title) => is_typed(title),
        None => title.to_value().texts().any(|(_, title)| is_typed(title)),
    })
}

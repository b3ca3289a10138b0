//! Merges two changes to one value: a text by its paragraphs, and other values by their parts.

use std::collections::BTreeSet;
use std::hash::Hash;
use std::ops::Range;

use similar::{Algorithm, DiffTag, capture_diff_slices};

use crate::input::sanitise;
use crate::model::Value;

/// A paragraph of HTML ends after one of these.
const BLOCK_ENDS: [&str; 15] = [
    "</p>",
    "</h1>",
    "</h2>",
    "</h3>",
    "</h4>",
    "</h5>",
    "</h6>",
    "</li>",
    "</ul>",
    "</ol>",
    "</tr>",
    "</div>",
    "</pre>",
    "</figure>",
    "</blockquote>",
];
/// Comparing takes time in proportion to the square of this, while other writes wait. A longer change is one whole.
const MAX_COMPARED: usize = 4000;

/// What happens where both sides changed the same part.
#[derive(Clone, Copy, PartialEq)]
enum Clash {
    Fails,
    OursWins,
}

/// Replaces a range of the base.
#[derive(PartialEq)]
struct Hunk<'a, T> {
    range: Range<usize>,
    items: &'a [T],
}

/// Returns `None` if both sides changed the same part. `Null` stands for absent.
pub(super) fn merge_values(base: &Value, ours: &Value, theirs: &Value) -> Option<Value> {
    merge([base, ours, theirs], Clash::Fails)
}

/// Merges what can be, and takes the winner's side in the paragraphs, languages or entries that both changed.
pub(super) fn settle_values(base: &Value, winner: &Value, loser: &Value) -> Value {
    merge([base, winner, loser], Clash::OursWins).unwrap_or_else(|| winner.clone())
}

fn merge([base, ours, theirs]: [&Value; 3], clash: Clash) -> Option<Value> {
    if theirs == base || theirs == ours {
        return Some(ours.clone());
    } else if ours == base {
        return Some(theirs.clone());
    }
    // One side has added a translation to a plain text, which the other has edited.
    if let (Value::Text(_), [Value::Text(_), Value::Trans(_)] | [Value::Trans(_), Value::Text(_)]) =
        (base, [ours, theirs])
        && let Some((code, _)) = [ours, theirs].into_iter().flat_map(translations).find(|(_, text)| text == base)
    {
        let translated = |side: &Value| {
            side.as_text()
                .filter(|_| matches!(side, Value::Text(_)))
                .map_or(side.clone(), |text| Value::Trans([(code.as_str(), text)].into_iter().collect()))
        };
        return merge([base, ours, theirs].map(translated).each_ref(), clash);
    }
    let merged = match [base, ours, theirs] {
        [Value::Text(base), Value::Text(ours), Value::Text(theirs)] => {
            merge_texts([base, ours, theirs], clash).map(Value::Text)
        }
        [Value::Trans(_) | Value::Text(_) | Value::Null, Value::Trans(_), Value::Trans(_)] => {
            let mut sides = [base, ours, theirs].map(translations);
            if let Value::Text(_) = base {
                // A plain text became the translation that both sides have, and that one of them has left as it was.
                let [_, ours, theirs] = &sides;
                let is_on_both =
                    |code: &String| [ours, theirs].iter().all(|side| side.iter().any(|(other, _)| other == code));
                let kept = ours.iter().chain(theirs).find(|(code, text)| text == base && is_on_both(code));
                sides[0] = kept.cloned().into_iter().collect();
            }
            let texts = merge_entries(sides, clash)?;
            Some(Value::Trans(texts.iter().filter_map(|(code, text)| Some((code, text.as_text()?))).collect()))
        }
        [Value::Map(_) | Value::Null, Value::Map(_), Value::Map(_)] => {
            let entries = |side: &Value| if let Value::Map(entries) = side { entries.clone() } else { Vec::new() };
            merge_entries([base, ours, theirs].map(entries), clash).map(Value::Map)
        }
        [Value::List(base), Value::List(ours), Value::List(theirs)] => {
            merge_items([base, ours, theirs], clash).map(Value::List)
        }
        _ => None,
    };
    merged.or_else(|| (clash == Clash::OursWins).then(|| ours.clone()))
}

fn translations(value: &Value) -> Vec<(String, Value)> {
    value.texts().filter_map(|(code, text)| Some((code?.to_owned(), text.into()))).collect()
}

fn merge_entries(sides: [Vec<(String, Value)>; 3], clash: Clash) -> Option<Vec<(String, Value)>> {
    let keys: BTreeSet<&String> = sides.iter().flatten().map(|(key, _)| key).collect();
    let mut merged = Vec::new();
    for key in keys {
        let values = sides
            .each_ref()
            .map(|side| side.binary_search_by(|(other, _)| other.cmp(key)).map_or(&Value::Null, |at| &side[at].1));
        merged.extend(Some((key.clone(), merge(values, clash)?)).filter(|(_, value)| *value != Value::Null));
    }
    Some(merged)
}

fn merge_items(sides: [&Vec<Value>; 3], clash: Clash) -> Option<Vec<Value>> {
    // Values with floats have no order, and their bytes do.
    let encode = |item: &Value| postcard::to_stdvec(item).ok();
    let [base, ours, theirs] = sides.map(|side| side.iter().map(encode).collect::<Option<Vec<_>>>());
    let (base, ours, theirs) = (base?, ours?, theirs?);
    let by_items = |clash| {
        let items = merge_sequences([&base, &ours, &theirs], clash)?;
        let is_set = |side: &&Vec<Value>| side.iter().map(encode).collect::<BTreeSet<_>>().len() == side.len();
        let (are_sets, mut seen) = (sides.iter().all(is_set), BTreeSet::new());
        let kept = items.iter().filter(|item| seen.insert(*item) || !are_sets);
        kept.map(|item| postcard::from_bytes(item).ok()).collect::<Option<Vec<Value>>>()
    };
    // Both may have changed one block of a page, each in another place.
    let within_items = || {
        let is_same_block = |at: usize| sides.iter().all(|side| side[at].get("name") == sides[0][at].get("name"));
        let item = |at: usize| merge(sides.map(|side| &side[at]), clash).filter(|_| is_same_block(at));
        (base.len() == ours.len() && base.len() == theirs.len()).then(|| (0..base.len()).map(item).collect())?
    };
    by_items(Clash::Fails).or_else(within_items).or_else(|| by_items(clash))
}

fn merge_texts(sides: [&String; 3], clash: Clash) -> Option<String> {
    // With its own line end, the last paragraph is the same whether or not another follows.
    let ended = sides.map(|text| format!("{text}\n"));
    let [base, ours, theirs] = ended.each_ref().map(|text| paragraphs(text));
    let merged = merge_sequences([&base, &ours, &theirs], clash)?.concat();
    let merged = merged.strip_suffix('\n').unwrap_or(&merged);
    // One side may have taken away the list in which the other put an item.
    let is_clean = |text: &str| sanitise(text).is_ok_and(|clean| clean == text);
    (!merged.contains("</") || is_clean(merged) || !sides.iter().all(|side| is_clean(side))).then(|| merged.to_owned())
}

fn paragraphs(text: &str) -> Vec<&str> {
    let mut found = Vec::new();
    let mut start = 0;
    for (at, sign) in text.match_indices(['\n', '>']) {
        let piece = &text[start..=at];
        if sign == "\n" || BLOCK_ENDS.iter().any(|end| piece.ends_with(end)) {
            found.push(piece);
            start = at + 1;
        }
    }
    found
}

/// What both sides put in at one place is all kept, theirs first.
fn merge_sequences<T: Clone + Ord + Hash + AsRef<[u8]>>(
    [base, ours, theirs]: [&[T]; 3],
    clash: Clash,
) -> Option<Vec<T>> {
    let (ours, mut all) = (hunks(base, ours), hunks(base, theirs));
    if clash == Clash::OursWins {
        all.retain(|Hunk { range, .. }| {
            ours.iter().all(|own| own.range.end <= range.start || range.end <= own.range.start)
        });
    }
    all.extend(ours);
    all.sort_by_key(|hunk| (hunk.range.start, hunk.range.end));
    all.dedup();
    let (mut merged, mut copied) = (Vec::new(), 0);
    for Hunk { range, items } in all {
        merged.extend_from_slice(base.get(copied..range.start)?);
        merged.extend_from_slice(items);
        copied = range.end;
    }
    merged.extend_from_slice(&base[copied..]);
    Some(merged)
}

fn hunks<'a, T: Ord + Hash + AsRef<[u8]>>(base: &[T], side: &'a [T]) -> Vec<Hunk<'a, T>> {
    let start = base.iter().zip(side).take_while(|(old, new)| old == new).count();
    let end = base[start..].iter().rev().zip(side[start..].iter().rev()).take_while(|(old, new)| old == new).count();
    let (old, new) = (&base[start..base.len() - end], &side[start..side.len() - end]);
    if old.len() + new.len() > MAX_COMPARED {
        return vec![Hunk { range: start..start + old.len(), items: new }];
    }
    let (mut hunks, mut at) = (Vec::new(), start);
    for step in capture_diff_slices(Algorithm::Myers, old, new) {
        let (replaced, items) = (step.old_range().len(), new.get(step.new_range()).unwrap_or_default());
        if step.tag() != DiffTag::Equal {
            hunks.extend(by_paragraph(at, &base[at..at + replaced], items));
        }
        at += replaced;
    }
    hunks
}

/// Splits the replacement of `old`, which starts at `start`, into edits of single items, insertions and removals.
fn by_paragraph<'a, T: AsRef<[u8]>>(start: usize, old: &[T], new: &'a [T]) -> Vec<Hunk<'a, T>> {
    let mut hunks = Vec::new();
    let (mut at, mut next) = (0, 0);
    while at < old.len() && next < new.len() {
        // The longer side may skip as many items as it has too many, to the one that is most alike.
        let (old_left, new_left) = (old.len() - at, new.len() - next);
        let pairs = (0..=old_left.abs_diff(new_left))
            .map(|skip| if old_left > new_left { (at + skip, next) } else { (at, next + skip) });
        let (from, to) =
            pairs.rev().max_by_key(|(from, to)| likeness(old[*from].as_ref(), new[*to].as_ref())).unwrap_or((at, next));
        hunks.push(Hunk { range: start + at..start + from, items: &new[next..to] });
        hunks.push(Hunk { range: start + from..start + from + 1, items: &new[to..=to] });
        (at, next) = (from + 1, to + 1);
    }
    hunks.push(Hunk { range: start + at..start + old.len(), items: &new[next..] });
    hunks.retain(|hunk| !hunk.range.is_empty() || !hunk.items.is_empty());
    hunks
}

/// Counts the bytes that two items share at their start and at their end.
fn likeness(one: &[u8], other: &[u8]) -> usize {
    let is_same = |(one, other): &(&u8, &u8)| one == other;
    one.iter().zip(other).take_while(is_same).count()
        + one.iter().rev().zip(other.iter().rev()).take_while(is_same).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn different_paragraphs_merge_and_the_same_do_not() {
        for (base, ours, theirs, merged) in [
            ("a|b|c", "A|b|c", "a|B|c", Some("A|B|c")),
            ("a|b", "a|b|x", "a|B", Some("a|B|x")),
            ("a|b", "a|b|x", "a|b|y", Some("a|b|y|x")),
            ("a|b|c", "a|c", "A|b|C", Some("A|C")),
            ("a|b|c", "A|B|c", "a|B|C", Some("A|B|C")),
            ("a|b|c", "a|X|c", "a|Y|c", None),
            ("a|b|c", "a|c", "a|B|c", None),
            ("a", "x", "y", None),
        ] {
            let plain = |text: &str| Value::Text(text.replace('|', "\n"));
            let spaced = |text: &str| Value::Text(text.replace('|', "\n\n"));
            let html = |text: &str| Value::Text(format!("<p>{}</p>", text.replace('|', "</p><p>")));
            for form in [&plain as &dyn Fn(&str) -> Value, &spaced, &html] {
                assert_eq!(merge_values(&form(base), &form(ours), &form(theirs)), merged.map(form), "{:?}", form(ours));
            }
        }
    }

    #[test]
    fn the_loser_keeps_what_only_they_changed() {
        let [base, winner, loser, settled] = ["a\nb\nc", "W\nb\nC", "L\nB\nc", "W\nB\nC"].map(Value::from);
        assert_eq!(settle_values(&base, &winner, &loser), settled);
        for sides in [
            ["one|two|three", "one|two L|three", "one W|two W|three W|four W", "one W|two L|three W|four W"],
            ["one|two", "one W|two", "one L|new L|two", "one W|new L|two"],
            ["one|two", "one W|two", "zero L|one L|two", "zero L|one W|two"],
        ] {
            let [base, winner, loser, settled] = sides.map(|text| Value::Text(text.replace('|', "\n")));
            assert_eq!(settle_values(&base, &winner, &loser), settled);
        }
        let texts = |en, nl| Value::Trans([("en", en), ("nl", nl)].into_iter().collect());
        assert_eq!(merge_values(&"a".into(), &"A".into(), &texts("a", "b")), Some(texts("A", "b")));
        assert_eq!(settle_values(&texts("a", "b"), &texts("W", "b"), &texts("L", "B")), texts("W", "B"));
    }

    #[test]
    fn a_plain_text_can_be_translated_on_both_sides() {
        let texts = |more: &[(&str, &str)]| Value::Trans(more.iter().copied().chain([("en", "a")]).collect());
        let (nl, de) = (("nl", "b"), ("de", "c"));
        assert_eq!(merge_values(&"a".into(), &texts(&[nl]), &texts(&[de])), Some(texts(&[de, nl])));
    }

    #[test]
    fn each_language_merges_by_itself() {
        let texts = |en, nl| Value::Trans([("en", en), ("nl", nl)].into_iter().collect());
        assert_eq!(merge_values(&texts("a", "b"), &texts("A", "b"), &texts("a", "B")), Some(texts("A", "B")));
        assert_eq!(merge_values(&texts("a", "b"), &texts("x", "b"), &texts("y", "b")), None);
    }
}

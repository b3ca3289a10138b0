//! Moves the page paths that the server keeps for itself: `/admin/team` becomes `/admin-page/team`.

use std::collections::{BTreeMap, HashMap, HashSet};

use annal_domain::input::Input;
use annal_domain::text::{decoded_path, is_digits, page_path, quoted_path};
use annal_domain::{Facts, Resource, UniqueKey, Value, server_path};

use super::moved_links;
use crate::reading::Reading;
use crate::row::Row;

const KEY: &str = "page_path";

/// Hands out paths that neither the site nor the import has.
struct FreePaths<'a> {
    present: &'a dyn Facts,
    imported: HashSet<String>,
    /// This has the last number that was tried for each path, so that many rows with one path take little time.
    numbers: HashMap<String, u64>,
}

impl Reading<'_> {
    pub(super) fn move_server_paths(&mut self, rows: &mut [Row]) {
        if !rows.iter().flat_map(paths_of).any(|path| server_path(path).is_some()) {
            return;
        }
        let imported = rows.iter().flat_map(paths_of).map(str::to_owned).collect();
        let mut free = FreePaths { present: self.present, imported, numbers: HashMap::new() };
        let mut all_moves = HashMap::new();
        for row in rows.iter_mut() {
            let mut moves = BTreeMap::new();
            for path in paths_of(row).filter(|path| server_path(path).is_some()) {
                let own = row.resource(self.present);
                // A resource that has the path already keeps it, so that importing a site's own export changes nothing.
                if own.is_none_or(|own| self.present.holder(UniqueKey::PagePath, path) != Some(own.id)) {
                    moves.entry(path.to_owned()).or_insert_with(|| free.instead_of(path, own));
                }
            }
            for (from, to) in &moves {
                let [from, to] = [from, to].map(|path| quoted_path(path));
                let note = format!("page_path: {from} is moved to {to}, as the server keeps it for its own routes");
                self.notes.add(row.origin, note);
            }
            let inputs = row.input.properties.iter_mut().filter(|(key, _)| &**key == KEY);
            inputs.for_each(|(_, input)| apply(&moves, input));
            moves.into_iter().for_each(|(from, to)| _ = all_moves.entry(from).or_insert(to));
        }
        rows.iter_mut().for_each(|row| moved_links::follow(row, &all_moves));
    }
}

impl FreePaths<'_> {
    fn instead_of(&mut self, path: &str, own: Option<&Resource>) -> String {
        let (first, rest) = path.split_at(path[1..].find('/').map_or(path.len(), |at| at + 1));
        let start = format!("{first}-page");
        // A resource stays where an earlier import put it, even if a lower number is free by now.
        let stored = own.and_then(|own| own.properties.value(KEY)).unwrap_or(Value::Null);
        let is_moved = |stored: &&str| {
            let number = stored.strip_prefix(&start).and_then(|end| end.strip_suffix(rest));
            number.is_some_and(|number| number.is_empty() || number.strip_prefix('-').is_some_and(is_digits))
        };
        if let Some(earlier) = stored.texts().map(|(_, stored)| stored).find(is_moved) {
            return earlier.to_owned();
        }
        let number = self.numbers.entry(path.to_owned()).or_default();
        loop {
            *number += 1;
            let moved = if *number == 1 { format!("{start}{rest}") } else { format!("{start}-{number}{rest}") };
            // The former path of another resource still leads there.
            let former = self.present.former_holders(UniqueKey::PagePath, &moved).last().copied();
            let holder = self.present.holder(UniqueKey::PagePath, &moved).or(former);
            if holder.is_none_or(|holder| own.is_some_and(|own| own.id == holder))
                && self.imported.insert(moved.clone())
            {
                return moved;
            }
        }
    }
}

/// Yields the normalised page paths that a row writes, in any language.
fn paths_of(row: &Row) -> impl Iterator<Item = &str> {
    row.input.properties.iter().filter(|(key, _)| &**key == KEY).flat_map(|(_, input)| {
        let (value, translation) = match input {
            Input::Value(value) => (Some(value), None),
            Input::Cleaned(both) => (Some(&both.1), None),
            Input::Translation(_, path) => (None, Some(&**path)),
            Input::Date(_) | Input::ByName(_) => (None, None),
        };
        value.into_iter().flat_map(Value::texts).map(|(_, path)| path).chain(translation)
    })
}

fn apply(moves: &BTreeMap<String, String>, input: &mut Input) {
    let clean = |path: &str| moves.get(path).cloned();
    let as_sent = |path: &str| moves.get(&page_path(path)).map(|moved| decoded_path(moved).into_owned());
    match input {
        Input::Value(value) => replace_texts(value, clean),
        Input::Cleaned(both) => {
            replace_texts(&mut both.0, as_sent);
            replace_texts(&mut both.1, clean);
        }
        Input::Translation(_, path) => clean(path).into_iter().for_each(|moved| *path = moved.into()),
        Input::Date(_) | Input::ByName(_) => {}
    }
}

fn replace_texts(value: &mut Value, new: impl Fn(&str) -> Option<String>) {
    let replace = |text: &mut String| new(text).into_iter().for_each(|new| *text = new);
    match value {
        Value::Text(text) => replace(text),
        Value::Trans(texts) => texts.texts_mut().for_each(replace),
        _ => {}
    }
}

//! Reads form fields as nested JSON: `a.b`, `a[]`, `a[2]`, `a[].b`, `title$en`, `x~2` and `dt:ymd:0:date_start`.

use jiff::civil::DateTime;
use serde_json::{Map, Value as Json, json};

use super::form_dates::FormDates;
use crate::model::Schemas;
use crate::refusal::{Kind, Refusal};
use crate::text::is_digits;

pub const MAX_FORM_FIELDS: usize = 10_000;
const MAX_DEPTH: usize = 16;
/// Gaps before a position are filled, so a short name must not be able to ask for a long list.
const MAX_GAP: usize = 100;
/// Many short names must not ask for many lists either. Each step in a name counts, and each place in a gap.
const MAX_PLACES: usize = 100_000;

#[derive(Clone, Copy)]
enum Step<'a> {
    Key(&'a str),
    /// The step is written `[]`.
    Next,
    /// The index counts from 0.
    At(usize),
}

/// Turns form fields into JSON. `now` is the caller's clock, for dates that lack parts. A date gets no
/// further parts if any of `schemas` declares it as a day or a historical date.
pub fn from_form<'a>(
    fields: impl IntoIterator<Item = (&'a str, &'a str)>,
    now: DateTime,
    schemas: &Schemas,
) -> Result<Json, Refusal> {
    let mut root = Json::Object(Map::new());
    let mut dates = FormDates::default();
    let mut places = 0;
    for (count, (written, value)) in fields.into_iter().enumerate() {
        if count == MAX_FORM_FIELDS {
            return Err(Refusal::new(Kind::TooLarge, format!("a form has at most {MAX_FORM_FIELDS} fields")));
        }
        let name = written.split('~').next().unwrap_or_default();
        let outcome = if let Some(part) = name.strip_prefix("dt:") {
            dates.add(part, value)
        } else {
            set(&mut root, name, value.into(), &mut places)
        };
        outcome.map_err(|cause| Refusal::invalid(written, cause))?;
    }
    for (name, date) in dates.finish(now, |name| schemas.declaring(name).any(|(_, field)| field.kind.is_day_range()))? {
        set(&mut root, name, date.into(), &mut places).map_err(|cause| Refusal::invalid(name, cause))?;
    }
    Ok(root)
}

fn set(root: &mut Json, name: &str, value: Json, places: &mut usize) -> Result<(), String> {
    // A top-level `title$en` stays a key of its own: `ResourceInput` adds it to the stored translations.
    let (path, language) = match name.rsplit_once('$') {
        Some((path, language)) if path.contains(['.', '[']) => (path, Some(language)),
        _ => (name, None),
    };
    let steps = steps(path)?;
    let mut place = root;
    for (at, step) in steps.iter().enumerate() {
        let length = place.as_array().map_or(0, Vec::len);
        *places += 1 + if let Step::At(index) = step { index.saturating_sub(length).min(MAX_GAP) } else { 0 };
        if *places > MAX_PLACES {
            return Err(format!("the names of this form ask for more than {MAX_PLACES} places"));
        }
        place = match (*step, steps.get(at + 1)) {
            // `blocks[].` has done its work by starting the next object.
            (Step::Key(""), None) if at > 0 => return object(place).map(drop),
            (Step::Key(key), _) => object(place)?.entry(key).or_insert(Json::Null),
            (Step::At(index), _) => item(list(place)?, index)?,
            (Step::Next, following) => {
                let items = list(place)?;
                let continues = match (following, language, items.last()) {
                    (_, _, None) | (Some(Step::Key("")), ..) | (None, None, _) => false,
                    (None, Some(language), Some(last)) => {
                        last["_type"] == "trans" && last["tr"].get(language).is_none()
                    }
                    (Some(_), ..) => true,
                };
                item(items, items.len() - usize::from(continues))?
            }
        };
    }
    match language {
        None => *place = value,
        Some(language) => {
            if place["_type"] != "trans" || !place["tr"].is_object() {
                *place = json!({"_type": "trans", "tr": {}});
            }
            place["tr"][language] = value.as_str().unwrap_or_default().trim().into();
        }
    }
    Ok(())
}

fn steps(path: &str) -> Result<Vec<Step<'_>>, String> {
    let mut steps = Vec::new();
    for part in path.split('.') {
        let mut pieces = part.split('[');
        steps.push(Step::Key(pieces.next().unwrap_or_default()));
        for piece in pieces {
            let position = |digits: &str| digits.parse::<usize>().ok().filter(|_| is_digits(digits))?.checked_sub(1);
            steps.push(match piece.strip_suffix(']') {
                Some("") => Step::Next,
                inside => Step::At(inside.and_then(position).ok_or("brackets hold nothing, or a position from 1")?),
            });
        }
    }
    if steps.len() > MAX_DEPTH { Err(format!("the name is more than {MAX_DEPTH} levels deep")) } else { Ok(steps) }
}

/// Replaces a blank with `empty`. An empty field of the same name is how a form says "none, unless more follows".
fn or_empty(place: &mut Json, empty: Json) -> &mut Json {
    if place.is_null() || *place == "" {
        *place = empty;
    }
    place
}

fn object(place: &mut Json) -> Result<&mut Map<String, Json>, String> {
    or_empty(place, json!({}))
        .as_object_mut()
        .ok_or_else(|| "an earlier field made this something other than an object".into())
}

fn list(place: &mut Json) -> Result<&mut Vec<Json>, String> {
    or_empty(place, json!([]))
        .as_array_mut()
        .ok_or_else(|| "an earlier field made this something other than a list".into())
}

fn item(items: &mut Vec<Json>, index: usize) -> Result<&mut Json, String> {
    if index > items.len() + MAX_GAP {
        return Err(format!("it would leave a gap of more than {MAX_GAP} items"));
    }
    items.resize(items.len().max(index + 1), Json::Null);
    Ok(&mut items[index])
}

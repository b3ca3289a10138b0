//! What every format's reader fills: rows from records in the JSON form, with faults and notes.

use annal_domain::input::{DateInput, Input, free_key, is_read_only};
use annal_domain::text::quoted;
use annal_domain::{Facts, Reference, ResourceInput, Timestamp, UniqueKey, Value, Zone};
use serde_json::{Map, Value as Json};

use crate::files::Wanted;
use crate::links::has_links;
use crate::options::ImportOptions;
use crate::row::{Fault, Origin, Row};
use crate::rules::{self, RuleLine, is_rule};
use crate::summary::Notes;
use crate::table::{canonical, read_as_cell};
use crate::urn::Urns;

pub(crate) type Fields = Map<String, Json>;

/// The key under which an export lists the far ends of a line's memberships that share nothing private.
pub(crate) const UNVOUCHED: &str = "unvouched";

/// A file that cannot be read on from this line.
pub(crate) struct Broken(pub u64, pub String);

pub(crate) struct Reading<'a> {
    pub options: &'a ImportOptions,
    pub present: &'a dyn Facts,
    pub urns: &'a Urns,
    pub now: Timestamp,
    pub zone: &'a Zone,
    /// The one that is being read.
    pub file: usize,
    pub rows: Vec<Row>,
    pub rules: Vec<RuleLine>,
    pub faults: Vec<Fault>,
    pub notes: Notes,
    pub left_out: u64,
    /// Tells apart the records of one line.
    pub records: u64,
}

impl Reading<'_> {
    /// An empty one for the same file, in which another thread can read whole lines.
    pub fn part(&self) -> Self {
        Self { rows: Vec::new(), rules: Vec::new(), faults: Vec::new(), notes: Notes::default(), left_out: 0, ..*self }
    }

    /// Takes back parts, in the order of their lines.
    pub fn join(&mut self, parts: Vec<Self>) {
        self.rows.reserve(parts.iter().map(|part| part.rows.len()).sum());
        for part in parts {
            self.rows.extend(part.rows);
            self.rules.extend(part.rules);
            self.faults.extend(part.faults);
            self.notes.join(part.notes);
            self.left_out += part.left_out;
        }
    }

    pub fn origin(&mut self, line: u64) -> Origin {
        self.records += 1;
        Origin { file: self.file, line, record: self.records }
    }

    pub fn note(&mut self, line: u64, message: impl Into<String>) {
        let origin = self.origin(line);
        self.notes.add(origin, message);
    }

    /// For a whole item.
    pub fn leave_out(&mut self, line: u64, message: impl Into<String>) {
        self.left_out += 1;
        self.note(line, message);
    }

    pub fn fault(&mut self, line: u64, message: String, names: Vec<Reference>) {
        let origin = self.origin(line);
        self.faults.push(Fault { origin, message, names });
    }

    /// `size` is about its bytes. Gives the row, unless the record is bad or is an access rule.
    pub fn add(&mut self, line: u64, size: usize, fields: Fields) -> Option<&mut Row> {
        if is_rule(&fields) {
            match RuleLine::read(self.origin(line), fields) {
                Ok(rule) => self.rules.push(rule),
                Err(refusal) => self.fault(line, format!("{}: {refusal}", rules::KEY), Vec::new()),
            }
            return None;
        }
        let [name, uri] = ["name", "uri"].map(|key| Some(fields.get(key)?.as_str()?.to_owned()));
        match self.row(line, size, fields) {
            Ok(row) => {
                self.rows.push(Row { name, ..row });
                self.rows.last_mut()
            }
            Err(message) => {
                self.fault(line, message, name.iter().chain(&uri).map(|name| Reference::parse(name)).collect());
                None
            }
        }
    }

    /// For a record that a program wrote. What it refers to may be missing, as its writer could not know.
    pub fn add_lenient(&mut self, line: u64, record: Json) -> Option<&mut Row> {
        let size = record.to_string().len();
        let Json::Object(fields) = record else { return None };
        let row = self.add(line, size, fields)?;
        row.is_lenient = true;
        Some(row)
    }

    /// For what other records need, in case neither the site nor the import has it.
    pub fn add_stand_in(&mut self, line: u64, record: Json) {
        self.add_lenient(line, record).into_iter().for_each(|row| row.is_stand_in = true);
    }

    /// Applies `key` and `map` to a JSON record.
    pub fn rearrange(&self, mut fields: Fields) -> Result<Fields, String> {
        if self.options.key.is_none() && self.options.renames.is_empty() {
            return Ok(fields);
        }
        let new_name = |key: &str| self.options.renamed(&canonical(key)).unwrap_or(key).to_owned();
        let is_key =
            |key: &&String| [canonical(key), new_name(key)].iter().any(|name| Some(name) == self.options.key.as_ref());
        let found = fields
            .keys()
            .find(is_key)
            .map(|key| (new_name(key), fields[key].as_str().map_or_else(|| fields[key].to_string(), str::to_owned)));
        fields =
            fields.into_iter().map(|(key, value)| (new_name(&key), value)).filter(|(key, _)| !key.is_empty()).collect();
        let (name, value) = found.filter(|(_, value)| value != "null").unwrap_or_default();
        self.identify(&mut fields, &name, &value).map(|()| fields)
    }

    /// Makes the record known by `value`, which it has in the `key` column, now called `name`.
    pub fn identify(&self, fields: &mut Fields, name: &str, value: &str) -> Result<(), String> {
        let Some(key) = self.options.key.as_ref().filter(|_| !is_rule(fields)) else { return Ok(()) };
        if value.is_empty() {
            return Err(format!("{key}: it is the key, and is empty"));
        } else if !matches!(name, "name" | "uri") {
            // Two tables that both number their rows from 1 are mostly about different categories.
            let category = fields.get("category").and_then(|category| Reference::from_json(category).ok());
            let category =
                self.options.category.as_ref().or(category.as_ref()).map(Reference::to_string).unwrap_or_default();
            fields.insert("import_key".into(), format!("{}:{key}={value}", category.trim_matches('`')).into());
        }
        Ok(())
    }

    /// Makes the rows from `first` on that have no identity known by their file's digest, and their place in it.
    pub fn identify_by_place(&mut self, first: usize, digest: blake3::Hash, place: impl Fn(usize, &Row) -> u64) {
        let digest = digest.to_hex();
        for (at, row) in
            self.rows[first..].iter_mut().enumerate().filter(|(_, row)| row.input.identities().next().is_none())
        {
            let key = Value::Text(format!("{}:{}", &digest[..32], place(at, row)));
            row.input.properties.push((UniqueKey::ImportKey.property().into(), Input::Value(key)));
            self.notes.add(
                row.origin,
                "it has no name or uri, so a corrected file cannot update it; --key names a column to know it by",
            );
        }
    }

    fn row(&mut self, line: u64, size: usize, mut fields: Fields) -> Result<Row, String> {
        let origin = self.origin(line);
        let uri = fields.get("uri").and_then(Json::as_str).unwrap_or_default();
        let id = self.urns.own(uri, self.present);
        let is_exported = Urns::is_one(uri);
        if id.is_some() || Urns::is_installed(uri) {
            fields.shift_remove("uri");
        }
        // Only an answer of the API says who changed it last, and under which version.
        let is_answer = ["id", "version", "modifier_id"].iter().all(|key| fields.contains_key(*key));
        let [created, modified] = ["created", "modified"].map(|key| self.time(key, fields.shift_remove(key)));
        let import_key = fields.shift_remove("import_key");
        let file = fields.get("medium").and_then(Wanted::of);
        if file.is_some() || (is_exported && fields.get("medium").is_some_and(Json::is_null)) {
            fields.shift_remove("medium");
        }
        self.free_read_only_keys(origin, &mut fields, is_answer)?;
        for (key, value) in &mut fields {
            crate::losses::in_html(key, value).into_iter().for_each(|note| self.notes.add(origin, note));
            read_as_cell(key, value, self.options).map_err(|cause| format!("{key}: {cause}"))?;
        }
        let unvouched = is_exported.then(|| fields.shift_remove(UNVOUCHED)).flatten().filter(|list| !list.is_null());
        let unvouched = unvouched.map(|list| Reference::list_from_json(&list)).transpose();
        let linked = take_linked(&mut fields, is_exported);
        let mut input = ResourceInput::from_json(fields.into()).map_err(|refusal| refusal.to_string())?;
        (input.id, input.created, input.modified) = (id, created?, modified?);
        input.unvouched = unvouched.map_err(|cause| format!("{UNVOUCHED}: {cause}"))?.unwrap_or_default();
        let import_key = import_key.as_ref().and_then(Json::as_str).filter(|key| !key.is_empty());
        input
            .properties
            .extend(import_key.map(|key| (UniqueKey::ImportKey.property().into(), Input::Value(key.into()))));
        Ok(Row { linked, file, is_lenient: is_exported || self.options.skips_missing, ..Row::new(origin, size, input) })
    }

    /// What a record has under a key that Annal sets is kept under another. In an answer of the API, Annal did set it.
    fn free_read_only_keys(&mut self, origin: Origin, fields: &mut Fields, is_answer: bool) -> Result<(), String> {
        for key in fields.keys().filter(|key| is_read_only(key)).cloned().collect::<Vec<_>>() {
            let value = fields.shift_remove(&key).unwrap_or_default();
            let free = free_key(&key);
            let outcome = if is_answer { "left out".to_owned() } else { format!("kept as {}", quoted(&free)) };
            if !value.is_null() {
                self.notes.add(
                    origin,
                    format!("{} is {outcome}, as Annal sets it; --map gives it another name", quoted(&key)),
                );
            }
            match fields.get(&free) {
                _ if is_answer => {}
                Some(_) if value.is_null() => {}
                Some(_) => {
                    return Err(format!(
                        "{key}: Annal sets it, and {} is taken; --map gives it another name",
                        quoted(&free)
                    ));
                }
                None => _ = fields.insert(free, value),
            }
        }
        Ok(())
    }

    fn time(&self, key: &str, written: Option<Json>) -> Result<Option<Timestamp>, String> {
        let date = match written {
            None | Some(Json::Null) => return Ok(None),
            Some(Json::String(text)) if text.is_empty() => return Ok(None),
            Some(Json::String(text)) => DateInput::parse(&text),
            Some(other) => DateInput::parse(&other.to_string()),
        };
        date.and_then(|date| date.instant(self.zone, self.now)).map(Some).map_err(|cause| format!("{key}: {cause}"))
    }
}

pub(crate) fn is_blank(value: &Json) -> bool {
    match value {
        Json::Array(items) => items.iter().all(is_blank),
        Json::Object(fields) => fields.iter().all(|(key, item)| key == "_type" || is_blank(item)),
        _ => value.is_null() || value == "",
    }
}

/// What can be written only once all resources exist. A property goes with all its translations.
fn take_linked(fields: &mut Fields, is_exported: bool) -> Option<Box<Fields>> {
    let base = |key: &str| key.split('$').next().unwrap_or_default().to_owned();
    let waits = |key: &str, value: &Json| has_links(key, value) || (key == "query" && is_exported && !value.is_null());
    let keys: Vec<String> = fields.iter().filter(|(key, value)| waits(key, value)).map(|(key, _)| base(key)).collect();
    if keys.is_empty() {
        return None;
    }
    let (linked, others): (Fields, Fields) =
        std::mem::take(fields).into_iter().partition(|(key, _)| keys.contains(&base(key)));
    *fields = others;
    Some(Box::new(linked))
}

//! Collects what the reader of each format finds: rows, access rules, faults and notes.

mod by_name;
mod prepare;
mod resemblance;

use annal_domain::input::{DateInput, Input, free_key, is_read_only};
use annal_domain::text::quoted;
use annal_domain::{Facts, Reference, ResourceInput, Timestamp, UniqueKey, Value, Zone};
use serde_json::Value as Json;

use crate::fields::{Fields, UNVOUCHED, canonical, without_language};
use crate::files::RowFile;
use crate::links::has_links;
use crate::options::ImportOptions;
use crate::preview::ColumnSamples;
use crate::row::{Fault, Origin, Row};
use crate::rules::{self, RuleLine, is_rule};
use crate::summary::Notes;
use crate::urn::Urns;

pub(crate) struct Reading<'a> {
    pub options: &'a ImportOptions,
    pub present: &'a dyn Facts,
    pub urns: &'a Urns,
    pub now: Timestamp,
    pub zone: &'a Zone,
    /// The number of the file that is being read.
    pub file: usize,
    pub rows: Vec<Row>,
    pub rules: Vec<RuleLine>,
    pub faults: Vec<Fault>,
    pub notes: Notes,
    pub left_out: u64,
    /// Counts the records, to tell apart those on one line.
    pub records: u64,
    pub columns: Vec<ColumnSamples>,
    /// The properties that the tables' `--key` columns are stored as.
    pub key_fields: Vec<String>,
}

impl<'a> Reading<'a> {
    pub fn new(
        options: &'a ImportOptions,
        present: &'a dyn Facts,
        urns: &'a Urns,
        now: Timestamp,
        zone: &'a Zone,
    ) -> Self {
        Self {
            options,
            present,
            urns,
            now,
            zone,
            file: 0,
            rows: Vec::new(),
            rules: Vec::new(),
            faults: Vec::new(),
            notes: Notes::default(),
            left_out: 0,
            records: 0,
            columns: Vec::new(),
            key_fields: Vec::new(),
        }
    }
    /// Returns an empty `Reading` of the same file, for another thread to fill.
    pub fn fork(&self) -> Self {
        Self {
            file: self.file,
            records: self.records,
            ..Self::new(self.options, self.present, self.urns, self.now, self.zone)
        }
    }

    /// Adds what the forks have read. They must be in the order of their lines.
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

    /// Counts a whole item as left out, with a note that says why.
    pub fn leave_out(&mut self, line: u64, message: impl Into<String>) {
        self.left_out += 1;
        self.note(line, message);
    }

    pub fn fault(&mut self, line: u64, message: String) {
        self.fault_with_names(line, message, Vec::new());
    }

    /// Reports a bad record that other rows may refer to by `names`.
    pub fn fault_with_names(&mut self, line: u64, message: String, names: Vec<Reference>) {
        let origin = self.origin(line);
        self.faults.push(Fault { origin, message, names });
    }

    /// Adds a record of about `size` bytes. Returns its row, unless the record is bad or is an access rule.
    pub fn add(&mut self, line: u64, size: usize, mut fields: Fields) -> Option<&mut Row> {
        if let Err(message) = self.read_by_name(line, &mut fields) {
            let names = ["name", "uri"].iter().filter_map(|key| fields.get(*key)?.as_str()).map(Reference::parse);
            self.fault_with_names(line, message, names.collect());
            return None;
        }
        self.add_typed(line, size, fields)
    }

    /// Works like [`add`](Self::add), for a record whose values have their types already.
    pub fn add_typed(&mut self, line: u64, size: usize, fields: Fields) -> Option<&mut Row> {
        if is_rule(&fields) {
            match RuleLine::read(self.origin(line), fields) {
                Ok(rule) => self.rules.push(rule),
                Err(refusal) => self.fault(line, format!("{}: {refusal}", rules::KEY)),
            }
            return None;
        }
        let [name, uri] = ["name", "uri"].map(|key| Some(fields.get(key)?.as_str()?.to_owned()));
        match self.parse_row(line, size, fields) {
            Ok(row) => {
                self.rows.push(Row { name, ..row });
                self.rows.last_mut()
            }
            Err(message) => {
                let names = name.iter().chain(&uri).map(|name| Reference::parse(name)).collect();
                self.fault_with_names(line, message, names);
                None
            }
        }
    }

    /// Adds a record from another system, whose references are left out if they lead nowhere.
    pub fn add_lenient(&mut self, line: u64, record: Json) -> Option<&mut Row> {
        let size = record.to_string().len();
        let Json::Object(fields) = record else { return None };
        let row = self.add(line, size, fields)?;
        row.is_lenient = true;
        Some(row)
    }

    /// Adds a record that others refer to. It is written only if neither the site nor the import has its resource.
    pub fn add_stand_in(&mut self, line: u64, record: Json) {
        self.add_lenient(line, record).into_iter().for_each(|row| row.is_stand_in = true);
    }

    /// Applies `--key` and `--map` to a JSON record.
    pub fn apply_key_and_map(&self, mut fields: Fields) -> Result<Fields, String> {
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

    /// Gives the record an `import_key` made from `value`, its cell in the `--key` column, which is now called `name`.
    pub fn identify(&self, fields: &mut Fields, name: &str, value: &str) -> Result<(), String> {
        let Some(key) = self.options.key.as_ref().filter(|_| !is_rule(fields)) else { return Ok(()) };
        if value.is_empty() {
            return Err(format!("{key}: it is the key, and is empty"));
        } else if !matches!(name, "name" | "uri") {
            let category = fields
                .get("category")
                .map(|category| category.as_str().map_or_else(|| category.to_string(), str::to_owned));
            fields.insert("import_key".into(), self.import_key(category.as_deref(), value).into());
        }
        Ok(())
    }

    /// Returns the `import_key` of a record with this category and this value in the `--key` column.
    pub fn import_key(&self, category: Option<&str>, value: &str) -> Option<String> {
        // Two tables that both number their rows from 1 are mostly about different categories.
        let category = self.options.category.clone().or(category.map(Reference::parse));
        let category = category.as_ref().map(Reference::to_string).unwrap_or_default();
        Some(format!("{}:{}={value}", category.trim_matches('`'), self.options.key.as_ref()?))
    }

    /// Gives each row from `first` on that has no identity an `import_key`: its file's digest, and its place there.
    pub fn identify_by_place(&mut self, first: usize, digest: blake3::Hash, place: impl Fn(usize, &Row) -> u64) {
        let digest = digest.to_hex();
        let rows = self.rows[first..].iter_mut().enumerate();
        for (at, row) in rows.filter(|(_, row)| row.input.identities().next().is_none()) {
            let key = Value::Text(format!("{}:{}", &digest[..32], place(at, row)));
            row.input.properties.push((UniqueKey::ImportKey.property().into(), Input::Value(key)));
            let note =
                "it has no name or uri, so a corrected file cannot update it; --key names a column to know it by";
            self.notes.add(row.origin, note);
        }
    }

    fn parse_row(&mut self, line: u64, size: usize, mut fields: Fields) -> Result<Row, String> {
        let origin = self.origin(line);
        let uri = fields.get("uri").and_then(Json::as_str).unwrap_or_default();
        let id = self.urns.local_id(uri, self.present);
        let is_exported = Urns::is_urn(uri);
        if id.is_some() || Urns::is_installed(uri) {
            fields.shift_remove("uri");
        }
        // Only an answer of the API says who changed it last, and under which version.
        let is_from_api = ["id", "version", "modifier_id"].iter().all(|key| fields.contains_key(*key));
        let [created, modified] = ["created", "modified"].map(|key| self.time(key, fields.shift_remove(key)));
        let import_key = fields.shift_remove("import_key");
        let file = fields.get("medium").and_then(RowFile::of);
        if file.is_some() || (is_exported && fields.get("medium").is_some_and(Json::is_null)) {
            fields.shift_remove("medium");
        }
        self.rename_read_only_keys(origin, &mut fields, is_from_api)?;
        let unvouched = is_exported.then(|| fields.shift_remove(UNVOUCHED)).flatten().filter(|list| !list.is_null());
        let unvouched = unvouched.map(|list| Reference::list_from_json(&list)).transpose();
        let linked = take_linked(&mut fields, is_exported);
        let mut input = ResourceInput::from_json(fields.into()).map_err(|refusal| refusal.to_string())?;
        (input.id, input.created, input.modified) = (id, created?, modified?);
        input.is_exported = is_exported;
        input.unvouched = unvouched.map_err(|cause| format!("{UNVOUCHED}: {cause}"))?.unwrap_or_default();
        if let Some(key) = import_key.as_ref().and_then(Json::as_str).filter(|key| !key.is_empty()) {
            input.properties.push((UniqueKey::ImportKey.property().into(), Input::Value(key.into())));
        }
        Ok(Row { linked, file, is_lenient: is_exported || self.options.skips_missing, ..Row::new(origin, size, input) })
    }

    /// Moves a value under a read-only key to a free key. In an answer of the API, such a value is Annal's, and is
    /// dropped.
    fn rename_read_only_keys(&mut self, origin: Origin, fields: &mut Fields, is_from_api: bool) -> Result<(), String> {
        for key in fields.keys().filter(|key| is_read_only(key)).cloned().collect::<Vec<_>>() {
            let value = fields.shift_remove(&key).unwrap_or_default();
            let free = free_key(&key);
            let outcome = if is_from_api { "left out".to_owned() } else { format!("kept as {}", quoted(&free)) };
            if !value.is_null() {
                let note = format!("{} is {outcome}, as Annal sets it; --map gives it another name", quoted(&key));
                self.notes.add(origin, note);
            }
            match fields.get(&free) {
                _ if is_from_api => {}
                Some(_) if value.is_null() => {}
                Some(_) => {
                    let free = quoted(&free);
                    return Err(format!("{key}: Annal sets it, and {free} is taken; --map gives it another name"));
                }
                None => _ = fields.insert(free, value),
            }
        }
        Ok(())
    }

    pub fn time(&self, key: &str, written: Option<Json>) -> Result<Option<Timestamp>, String> {
        let date = match written {
            None | Some(Json::Null) => return Ok(None),
            Some(Json::String(text)) if text.is_empty() => return Ok(None),
            Some(Json::String(text)) => DateInput::parse_value(&text),
            Some(other) => DateInput::parse_value(&other.to_string()),
        };
        date.and_then(|date| date.instant(self.zone, self.now)).map(Some).map_err(|cause| format!("{key}: {cause}"))
    }
}

/// Takes out the properties that can be written only once all resources exist, with all their translations.
fn take_linked(fields: &mut Fields, is_exported: bool) -> Option<Box<Fields>> {
    let base = |key: &str| without_language(key).to_owned();
    let needs_ids =
        |key: &str, value: &Json| has_links(key, value) || (key == "query" && is_exported && !value.is_null());
    let keys: Vec<String> =
        fields.iter().filter(|(key, value)| needs_ids(key, value)).map(|(key, _)| base(key)).collect();
    if keys.is_empty() {
        return None;
    }
    let (linked, others): (Fields, Fields) =
        std::mem::take(fields).into_iter().partition(|(key, _)| keys.contains(&base(key)));
    *fields = others;
    Some(Box::new(linked))
}

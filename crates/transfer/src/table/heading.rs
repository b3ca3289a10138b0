//! Reads what each header says of its column, with what `--map` and `--key` add.

use annal_domain::Language;
use annal_domain::schema::{FieldType, is_field_name};
use annal_domain::text::{quoted, suggestion};

use super::sheet::Record;
use crate::cells::Cell;
use crate::fields::canonical;
use crate::options::ImportOptions;

pub(super) struct Heading {
    /// The header as the file has it, or `Column 3` if it has none.
    pub header: String,
    /// The header without its type and language.
    pub label: String,
    /// What the column is looked up by: its label, or what `--map` gives. It is empty if the column is left out.
    pub wanted: String,
    pub language: Option<Language>,
    /// The type that an ending such as `:text` states.
    pub stated: Option<FieldType>,
    pub is_mapped: bool,
    pub is_key: bool,
}

impl Heading {
    /// Returns the column's name for a property with this key, such as `title$nl`.
    pub fn name_for(&self, key: &str) -> String {
        self.language.as_ref().map_or_else(|| key.to_owned(), |language| format!("{key}${}", language.as_str()))
    }
}

/// The error says which column a flag names in vain.
pub(super) fn headings(header: &Record, options: &ImportOptions) -> Result<Vec<Heading>, String> {
    let heading = |(number, cell): (usize, &Cell)| {
        let header = if cell.is_empty() { format!("Column {number}") } else { cell.trimmed().to_owned() };
        let (untyped, own_type) = split_type(&header, false);
        let (label, own_language) = split_language(untyped);
        let spellings = [canonical(&header), canonical(untyped)];
        let mapped = spellings.iter().find_map(|spelling| options.renamed(spelling));
        let (wanted, language, stated) = mapped.map_or((label, own_language, own_type), |mapped| {
            let (untyped, stated) = split_type(mapped, true);
            let (wanted, language) = split_language(untyped);
            (wanted, language, stated.or(own_type))
        });
        let is_key = options.key.as_ref().is_some_and(|key| spellings.contains(key));
        let (label, wanted) = (label.to_owned(), wanted.to_owned());
        (spellings, Heading { header, label, wanted, language, stated, is_mapped: mapped.is_some(), is_key })
    };
    let (spellings, mut headings): (Vec<_>, Vec<_>) = (1..).zip(&header.cells).map(heading).unzip();
    let written = spellings.concat();
    let key_at = headings.iter().position(|heading| heading.is_key);
    let key_at = key_at.or_else(|| headings.iter().position(|heading| options.key == Some(canonical(&heading.wanted))));
    headings.iter_mut().enumerate().for_each(|(at, heading)| heading.is_key = Some(at) == key_at);
    let unmapped = options.renames.iter().map(|(from, _)| ("--map", from)).filter(|(_, from)| !written.contains(from));
    let unkeyed = options.key.iter().map(|key| ("--key", key)).filter(|_| key_at.is_none());
    match unmapped.chain(unkeyed).next() {
        Some((flag, name)) => {
            let hint = suggestion(name, written.iter().map(String::as_str));
            Err(format!("{flag}: there is no column {}{hint}", quoted(name)))
        }
        None => Ok(headings),
    }
}

/// A header may end only in the two types that an export writes, since `Start:time` could well be a label.
fn split_type(text: &str, takes_any: bool) -> (&str, Option<FieldType>) {
    let typed = text.rsplit_once(':').and_then(|(rest, name)| {
        let kind: FieldType = serde_json::from_value(name.trim().to_lowercase().into()).ok()?;
        let is_taken = takes_any || matches!(kind, FieldType::Text | FieldType::Json);
        (is_taken && !rest.trim().is_empty()).then_some((rest.trim_end(), Some(kind)))
    });
    typed.unwrap_or((text, None))
}

/// `title$nl` is a translation, and `Price$USD` and `Price in $US` are labels.
fn split_language(text: &str) -> (&str, Option<Language>) {
    let translated = text.rsplit_once('$').and_then(|(base, code)| {
        let language = Language::parse(code).ok()?;
        let is_currency = code.trim().len() == 3 && code.chars().any(char::is_uppercase);
        let is_word = is_field_name(&canonical(base)) && !base.ends_with(char::is_whitespace);
        (is_word && !is_currency).then_some((base, Some(language)))
    });
    translated.unwrap_or((text, None))
}

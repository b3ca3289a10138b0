//! Reads a schema that someone wrote, and checks all that can be checked without its ancestors.

use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use crate::input::installed_keys::{is_always_public, is_installed, is_managed, types_of_installed};
use crate::input::{Fields, free_key, is_read_only};
use crate::model::{Declaration, EdgeDeclaration, FieldDeclaration, FieldType};
use crate::refusal::{Kind, Refusal};
use crate::text::quoted;

const MAX_FIELDS: usize = 500;
const MAX_NAME_BYTES: usize = 80;
const MAX_SCHEMA_BYTES: usize = 1 << 20;

pub(crate) fn read_declaration(json: Json) -> Result<Declaration, Refusal> {
    if json.to_string().len() > MAX_SCHEMA_BYTES {
        return Err(Refusal::new(Kind::TooLarge, format!("a schema has at most {} MiB", MAX_SCHEMA_BYTES >> 20)));
    }
    let mut body = Fields::of(json)?;
    // An answer may be sent back.
    body.optional("inherited");
    let declaration = Declaration {
        is_closed: body.flag("is_closed")?,
        fields: list(&mut body, "fields")?,
        edges: list(&mut body, "edges")?,
    };
    body.finish()?;
    check_fields(&declaration.fields, false)?;
    for (at, edges) in declaration.edges.iter().enumerate() {
        check_edges(edges, &declaration.edges[..at]).map_err(|refusal| refusal.within(&format!("edges[{at}]")))?;
    }
    Ok(declaration)
}

fn list<T: DeserializeOwned>(body: &mut Fields, key: &str) -> Result<Vec<T>, Refusal> {
    let items: Vec<Json> = body.optional_as(key, "a list")?.unwrap_or_default();
    if items.len() > MAX_FIELDS {
        return Err(Refusal::of(Kind::TooLarge, key, format!("the limit is {MAX_FIELDS}")));
    }
    let read = |(at, json)| {
        serde_json::from_value(json).map_err(|cause| Refusal::invalid(&format!("{key}[{at}]"), cause.to_string()))
    };
    items.into_iter().enumerate().map(read).collect()
}

fn check_edges(edges: &EdgeDeclaration, earlier: &[EdgeDeclaration]) -> Result<(), Refusal> {
    if earlier.iter().any(|other| other.predicate == edges.predicate) {
        Err(Refusal::invalid("predicate", format!("{} is declared twice", quoted(&edges.predicate))))
    } else if edges.predicate == "refers" {
        Err(Refusal::invalid("predicate", "Annal keeps the `refers` edges itself"))
    } else {
        Ok(())
    }
}

fn check_fields(fields: &[FieldDeclaration], are_parts: bool) -> Result<(), Refusal> {
    for (at, field) in fields.iter().enumerate() {
        let check = || {
            check_name(field, &fields[..at])?;
            check_options(field, are_parts)?;
            if !are_parts {
                check_installed(field)?;
                check_renaming(field, fields)?;
            }
            check_fields(field.fields.as_deref().unwrap_or_default(), true)
        };
        check().map_err(|refusal| refusal.within(&format!("fields[{at}]")))?;
    }
    Ok(())
}

/// Returns whether a key is spelled as the name of a field must be.
pub fn is_field_name(key: &str) -> bool {
    key.starts_with(char::is_alphabetic)
        && key.chars().all(|c| c.is_alphanumeric() || c == '_')
        && key.len() <= MAX_NAME_BYTES
}

fn check_name(FieldDeclaration { name, .. }: &FieldDeclaration, earlier: &[FieldDeclaration]) -> Result<(), Refusal> {
    if !is_field_name(name) {
        let rule = format!("a letter, then letters, digits and _, in at most {MAX_NAME_BYTES} bytes");
        Err(Refusal::invalid("name", format!("{} is not a key: use {rule}, and put the rest in `label`", quoted(name))))
    } else if earlier.iter().any(|other| other.name == *name) {
        Err(Refusal::invalid("name", format!("{} is declared twice", quoted(name))))
    } else {
        Ok(())
    }
}

/// Refuses an option that the field's type has no use for, since ignoring it would promise what is not checked.
fn check_options(field: &FieldDeclaration, is_part: bool) -> Result<(), Refusal> {
    use FieldType::{Choice, Day, Group, HistoricalDate, Html, Integer, Number, Reference, Text, Time, Url};
    let kind = field.kind;
    let has_order = matches!(kind, Integer | Number | Day | Time | HistoricalDate);
    let options = [
        ("min", field.min.is_some(), has_order),
        ("max", field.max.is_some(), has_order),
        ("max_length", field.max_length.is_some(), kind.is_text()),
        ("pattern", field.pattern.is_some(), kind.is_text()),
        ("choices", field.choices.is_some(), kind == Choice),
        ("categories", field.categories.is_some(), kind == Reference),
        ("fields", field.fields.is_some(), kind == Group),
        ("is_translated", field.is_translated == Some(true), matches!(kind, Text | Html | Url)),
        ("is_unique", field.is_unique == Some(true), !matches!(kind, Html | Group | FieldType::Json)),
    ];
    if let Some((option, ..)) = options.iter().find(|(_, is_given, is_of_use)| *is_given && !is_of_use) {
        return Err(Refusal::invalid(option, format!("a field of type `{}` cannot have it", kind.name())));
    }
    let of_whole_fields = [
        ("is_unique", field.is_unique == Some(true)),
        ("read_by", field.read_by.is_some()),
        ("default", field.default.is_some()),
        ("renamed_from", field.renamed_from.is_some()),
    ];
    if let Some((option, _)) = of_whole_fields.iter().find(|(_, is_given)| is_part && *is_given) {
        return Err(Refusal::invalid(option, "a part of a group cannot have it"));
    }
    let is_text = |json: &Json| json.is_string() || json["_type"] == "trans";
    match [("label", &field.label), ("help", &field.help)].iter().find(|(_, text)| !text.iter().all(is_text)) {
        Some((option, _)) => Err(Refusal::invalid(option, "expected text")),
        None => Ok(()),
    }
}

fn check_installed(field: &FieldDeclaration) -> Result<(), Refusal> {
    let (key, name) = (field.name.as_str(), quoted(&field.name));
    if is_managed(key) {
        let hint = if is_read_only(key) { format!(", such as `{}`", free_key(key)) } else { String::new() };
        Err(Refusal::invalid("name", format!("Annal manages {name} itself; choose another key{hint}")))
    } else if is_installed(key) && (!types_of_installed(key).contains(&field.kind) || field.is_list == Some(true)) {
        let kind = types_of_installed(key)[0].name();
        Err(Refusal::invalid(
            "type",
            format!("{name} is installed as one `{kind}`; for another type, choose another key"),
        ))
    } else if is_always_public(key) && field.read_by.as_ref().is_some_and(|readers| readers != "everyone") {
        Err(Refusal::invalid("read_by", format!("{name} shows wherever its resource does")))
    } else {
        Ok(())
    }
}

fn check_renaming(field: &FieldDeclaration, all: &[FieldDeclaration]) -> Result<(), Refusal> {
    let Some(old) = &field.renamed_from else { return Ok(()) };
    let cause = if all.iter().any(|other| other.name == *old) {
        "is still declared; rename it first, and declare it anew after that"
    } else if all.iter().any(|other| other.name != field.name && other.renamed_from == field.renamed_from) {
        "cannot become two fields"
    } else if is_managed(old) || is_always_public(old) || is_always_public(&field.name) || field.name == "blocks" {
        "cannot be renamed so, since Annal relies on one of the two keys"
    } else {
        return Ok(());
    };
    Err(Refusal::invalid("renamed_from", format!("{} {cause}", quoted(old))))
}

//! Reads the `content.xml` of an OpenDocument spreadsheet.
//!
//! The library that reads .xlsx is not used here. It would drop the zeros that a cell shows, and take gigabytes for a
//! small file that repeats one cell.

use std::collections::HashSet;
use std::io::BufRead;

use annal_domain::text::is_digits;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::rows::{Rows, SheetName, WorkbookError};
use crate::cells::{Cell, SavedAs, flag};
use crate::table::sheet::Record;

/// Returns the sheets, and the rows of each. `rows` is only for collecting them within its limit.
pub(super) fn read(
    content: impl BufRead,
    rows: &mut Rows,
) -> Result<(Vec<SheetName>, Vec<Vec<Record>>), WorkbookError> {
    let mut xml = Reader::from_reader(content);
    xml.config_mut().expand_empty_elements = true;
    let (mut sheets, mut records) = (Vec::new(), Vec::new());
    let (mut hidden_styles, mut style) = (HashSet::new(), String::new());
    let (mut row, mut column, mut row_count) = (0u32, 0u32, 1);
    let mut sheet = (String::new(), false);
    let mut merged = Vec::new();
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        match xml.read_event_into(&mut buffer)? {
            Event::Start(tag) => match tag.name().as_ref() {
                b"style:style" => style = attribute(&tag, "style:name"),
                b"style:table-properties" if attribute(&tag, "table:display") == "false" => {
                    _ = hidden_styles.insert(style.clone())
                }
                b"table:table" => {
                    sheet =
                        (attribute(&tag, "table:name"), hidden_styles.contains(&attribute(&tag, "table:style-name")));
                    row = 0;
                }
                b"table:table-row" => (column, row_count) = (0, count(&tag, "table:number-rows-repeated")),
                b"table:table-cell" | b"table:covered-table-cell" => {
                    let shown = shown_text(&mut xml, rows)?;
                    let lacks_result = shown.is_none() && !attribute(&tag, "table:formula").is_empty();
                    let cell = cell(&tag, shown.unwrap_or_default());
                    let end = column.saturating_add(count(&tag, "table:number-columns-repeated"));
                    if !cell.text.is_empty() {
                        (column..end).try_for_each(|column| rows.put((row, column), cell.clone()))?;
                    } else if lacks_result {
                        rows.refuse_formula(row);
                    }
                    let height = count(&tag, "table:number-rows-spanned");
                    merged.extend((height > 1).then_some(((row, column), row.saturating_add(height - 1))));
                    column = end;
                }
                _ => {}
            },
            Event::End(tag) if tag.name().as_ref() == b"table:table-row" => {
                rows.repeat(row, row_count - 1)?;
                row = row.saturating_add(row_count);
            }
            Event::End(tag) if tag.name().as_ref() == b"table:table" => {
                merged.drain(..).try_for_each(|(first, last_row)| rows.fill_down(first, last_row))?;
                let has_cells = !rows.records.iter().all(Record::is_blank);
                sheets.push(SheetName { name: std::mem::take(&mut sheet.0), is_hidden: sheet.1, has_cells });
                records.push(std::mem::take(&mut rows.records));
            }
            Event::Eof => return Ok((sheets, records)),
            _ => {}
        }
    }
}

fn attribute(tag: &BytesStart, name: &str) -> String {
    let value =
        tag.try_get_attribute(name).ok().flatten().map(|found| String::from_utf8_lossy(&found.value).into_owned());
    html_escape::decode_html_entities(&value.unwrap_or_default()).into_owned()
}

fn count(tag: &BytesStart, name: &str) -> u32 {
    attribute(tag, name).parse().unwrap_or(1).max(1)
}

/// Reads to the end of a cell, and returns its paragraphs, if it has any. Comments and drawings are not part of those.
fn shown_text(xml: &mut Reader<impl BufRead>, rows: &mut Rows) -> Result<Option<String>, WorkbookError> {
    let mut shown: Option<String> = None;
    let mut buffer = Vec::new();
    let mut depth = 0;
    loop {
        buffer.clear();
        let piece = match xml.read_event_into(&mut buffer)? {
            Event::Start(tag) if !tag.name().as_ref().starts_with(b"text:") => {
                xml.read_to_end_into(tag.name(), &mut Vec::new())?;
                continue;
            }
            Event::Start(tag) => {
                depth += 1;
                match tag.name().as_ref() {
                    b"text:p" | b"text:h" | b"text:line-break" if shown.is_some() => "\n".into(),
                    b"text:tab" => "\t".into(),
                    b"text:s" => {
                        rows.pay(count(&tag, "text:c").into()).map(|()| " ".repeat(count(&tag, "text:c") as usize))?
                    }
                    _ => String::new(),
                }
            }
            Event::End(_) if depth > 0 => {
                depth -= 1;
                continue;
            }
            Event::End(_) | Event::Eof => return Ok(shown),
            Event::Text(text) if depth > 0 => text.decode().map_err(quick_xml::Error::from)?.into_owned(),
            Event::CData(text) => text.decode().map_err(quick_xml::Error::from)?.into_owned(),
            Event::GeneralRef(name) => {
                html_escape::decode_html_entities(&format!("&{};", String::from_utf8_lossy(&name))).into_owned()
            }
            _ => continue,
        };
        shown.get_or_insert_default().push_str(&piece);
    }
}

fn cell(tag: &BytesStart, shown: String) -> Cell {
    let (text, saved_as) = match attribute(tag, "office:value-type").as_str() {
        "float" | "percentage" | "currency" => return number(attribute(tag, "office:value"), shown),
        "date" if shown.len() == 4 && attribute(tag, "office:date-value").starts_with(&shown) => {
            (shown, SavedAs::Unknown)
        }
        "date" => (attribute(tag, "office:date-value"), SavedAs::Unknown),
        "boolean" => (attribute(tag, "office:boolean-value"), SavedAs::Unknown),
        _ if shown.is_empty() => (attribute(tag, "office:string-value"), SavedAs::Text),
        _ => (shown, SavedAs::Text),
    };
    Cell { text, saved_as }
}

/// Keeps the zeros that a number shows. `00123` is a code, and `1956.10` must stay so in a column of text.
fn number(value: String, shown: String) -> Cell {
    let Ok(number) = value.parse::<f64>() else { return Cell { text: value, saved_as: SavedAs::Text } };
    let is_exact = shown.parse() == Ok(number) && is_digits(&shown.replacen('.', "", 1));
    match flag(&shown) {
        // A flag that came from another format is a number that shows as a word.
        Ok(is_set) if shown.len() > 1 && number == f64::from(is_set) => {
            Cell { text: is_set.to_string(), saved_as: SavedAs::Unknown }
        }
        _ if is_exact && is_digits(&shown) && shown.len() > 1 && shown.starts_with('0') => {
            Cell { text: shown, saved_as: SavedAs::Text }
        }
        _ => Cell { text: if is_exact { shown } else { number.to_string() }, saved_as: SavedAs::Number },
    }
}

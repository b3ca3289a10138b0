//! A column whose meaning is settled, and how it reads a cell.

use annal_domain::DayRange;
use annal_domain::input::{DateInput, check_integers, clean_url, is_url_key};
use annal_domain::schema::FieldType;
use annal_domain::text::{escaped, quoted};
use serde_json::Value as Json;

use crate::cells::dates::is_spelled_as_date;
use crate::cells::numbers::{DecimalMark, NumberSpelling};
use crate::cells::types::Spelling;
use crate::cells::{Cell, Kind, flag, with_plain_line_ends};

pub(super) struct Column {
    pub header: String,
    /// The name is written as a form field, such as `title$nl`. It is empty if the column is left out.
    pub name: String,
    pub kind: Kind,
    /// The type that its field has, if it is declared.
    pub declared: Option<FieldType>,
    /// The place of its field among those that the import declares.
    pub new_field: Option<usize>,
    pub spelling: Spelling,
    pub is_key: bool,
    /// Whether its field has only whole numbers so far, which may as well have been codes.
    pub may_have_codes: bool,
}

impl Column {
    /// Returns the name of the column's type, for people.
    pub fn type_name(&self) -> String {
        let single = match (self.declared, self.kind) {
            _ if self.name.starts_with("o.") || self.name.starts_with("s.") => return "edges".into(),
            (Some(declared), _) => declared,
            (_, Kind::Html) => FieldType::Html,
            (_, Kind::Json) => FieldType::Json,
            (_, Kind::Flag) => FieldType::Flag,
            (_, Kind::Number) => FieldType::Number,
            (_, Kind::Date) => FieldType::Time,
            _ => FieldType::Text,
        };
        if self.kind == Kind::List { format!("list of {}", single.name()) } else { single.name() }
    }

    pub fn value(&self, cell: &Cell) -> Result<Json, String> {
        let text = cell.trimmed();
        let hinted = |cause: String| match text.contains(|c: char| c.is_ascii_digit()) {
            true => cause,
            false => format!("{cause}; if that means no value, --empty says so"),
        };
        Ok(match self.kind {
            Kind::List => text.split('|').map(str::trim).filter(|item| !item.is_empty()).collect(),
            Kind::Verbatim if !cell.text.is_empty() => cell.text.as_str().into(),
            _ if text.is_empty() => Json::Null,
            Kind::Text if self.declared == Some(FieldType::HistoricalDate) => self.historical_date(text)?.into(),
            Kind::Text if self.declared.is_none() && is_url_key(&self.name) && is_bare_word(text) => {
                return Err(hinted(format!("{} is not an address such as https://example.org/page", quoted(text))));
            }
            Kind::Text | Kind::Verbatim => with_plain_line_ends(text).into(),
            Kind::Html => html(text).into(),
            Kind::Json => {
                check_integers(text.as_bytes())?;
                serde_json::from_str(text).map_err(|cause| format!("not JSON: {cause}"))?
            }
            Kind::Flag => flag(text).map_err(hinted)?.into(),
            Kind::Date => self.date(text).map_err(hinted)?.into(),
            Kind::Number => match self.numbers(text).read(cell).map_err(hinted)? {
                number if self.is_key && !self.numbers(text).is_exact(text, &number) => {
                    return Err(format!("the key {} would become {number}; change its field to text", quoted(text)));
                }
                number if self.may_have_codes && self.numbers(text).may_be_code(cell, &number) => {
                    let (text, name) = (quoted(text), &self.name);
                    return Err(format!(
                        "{text} would become {number}; change its field to text, or --map {name}={name}:number if that is right"
                    ));
                }
                number => number,
            },
        })
    }

    fn numbers(&self, text: &str) -> NumberSpelling {
        // A coordinate has no thousands.
        let own_mark = if text.contains(',') { DecimalMark::Comma } else { DecimalMark::Point };
        let is_coordinate = matches!(self.name.as_str(), "location_lat" | "location_lng");
        let spelling = self.spelling.numbers;
        NumberSpelling { mark: is_coordinate.then_some(own_mark).or(spelling.mark), ..spelling }
    }

    fn date(&self, text: &str) -> Result<String, String> {
        let dates = self.spelling.dates;
        if self.declared == Some(FieldType::Day) && dates.numbers.is_none() && dates.is_year(text) {
            return Err(format!(
                "{} is no whole day; --date-numbers years reads it as the first of January",
                quoted(text)
            ));
        }
        dates.read(text).and_then(|date| DateInput::parse(&date).map(|_| date))
    }

    /// A historical date stays as it was typed, unless it is a day that only a table would spell so.
    fn historical_date(&self, text: &str) -> Result<String, String> {
        let needs_rewriting = DayRange::parse(text).is_err() && is_spelled_as_date(text);
        if needs_rewriting { self.spelling.dates.read(text) } else { Ok(text.to_owned()) }
    }
}

/// Returns whether the text would be completed to a path on this site, as `N/A` would.
fn is_bare_word(text: &str) -> bool {
    !text.starts_with('/') && clean_url(text).is_some_and(|url| url.starts_with('/'))
}

/// Returns a cell as HTML. Text such as `Use List<String>` has no markup, and would lose a word if it were taken for that.
pub(super) fn html(cell: &str) -> String {
    const SIGNS_OF_MARKUP: [&str; 9] = ["</", "<!--", "<br", "<hr", "<img ", "<p>", "<p ", "<li>", "/>"];
    let text = with_plain_line_ends(cell);
    let lower = text.to_lowercase();
    if text.contains('<') && !SIGNS_OF_MARKUP.iter().any(|sign| lower.contains(sign)) { escaped(&text) } else { text }
}

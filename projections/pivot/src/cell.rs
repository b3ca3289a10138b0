//! What each column holds for a resource.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::OnceLock;

use annal_domain::query::Column;
use annal_domain::{Facts, Id, Resource, Site, Timestamp, Value, text};
use serde::{Deserialize, Serialize};

const TITLE_BYTES: usize = 100;
const DAY_SECONDS: i64 = 86_400;

/// Integers and floats compare as numbers. Other kinds are ordered as they are listed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Cell<'a> {
    Bool(bool),
    Int(i64),
    Float(f64),
    Date(Timestamp),
    Text(Cow<'a, str>),
}

impl Cell<'_> {
    pub fn into_owned(self) -> Cell<'static> {
        match self {
            Self::Bool(flag) => Cell::Bool(flag),
            Self::Int(number) => Cell::Int(number),
            Self::Float(number) => Cell::Float(number),
            Self::Date(date) => Cell::Date(date),
            Self::Text(text) => Cell::Text(text.into_owned().into()),
        }
    }

    pub fn borrowed(&self) -> Cell<'_> {
        if let Self::Text(text) = self { Cell::Text((&**text).into()) } else { self.clone() }
    }

    pub fn is_same_kind(&self, other: &Cell) -> bool {
        self.kind() == other.kind()
    }

    fn kind(&self) -> u8 {
        match self {
            Self::Bool(_) => 0,
            Self::Int(_) | Self::Float(_) => 1,
            Self::Date(_) => 2,
            Self::Text(_) => 3,
        }
    }
}

impl Ord for Cell<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        // Adding zero makes -0.0 equal to 0.0. A large integer may round to a float that it does not equal.
        let floats = |a: f64, b: f64| (a + 0.0).total_cmp(&(b + 0.0));
        let mixed = |a: i64, b: f64| floats(a as f64, b).then(i128::from(a).cmp(&(b as i128)));
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Int(a), Self::Float(b)) => mixed(*a, *b),
            (Self::Float(a), Self::Int(b)) => mixed(*b, *a).reverse(),
            (Self::Float(a), Self::Float(b)) => floats(*a, *b),
            (Self::Date(a), Self::Date(b)) => a.cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            _ => self.kind().cmp(&other.kind()),
        }
    }
}

impl PartialOrd for Cell<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cell<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Cell<'_> {}

/// Returns a title as its column holds it.
pub fn title_key(title: &str) -> String {
    let mut key = text::fold(title);
    key.truncate(key.floor_char_boundary(TITLE_BYTES));
    key
}

/// Computes columns from the facts at one position.
pub struct Cells<'a> {
    facts: &'a dyn Facts,
    site: &'a Site,
    category_numbers: OnceLock<HashMap<Id, i64>>,
}

impl<'a> Cells<'a> {
    pub fn new(facts: &'a dyn Facts, site: &'a Site) -> Self {
        Self { facts, site, category_numbers: OnceLock::new() }
    }

    /// Returns `None` for a missing value.
    pub fn get(&self, resource: &'a Resource, column: Column) -> Option<Cell<'a>> {
        let header = &resource.header;
        let properties = &resource.properties;
        let id = |id: Id| Some(Cell::Int(id.into()));
        let lowered = |keys: &[&str]| {
            keys.iter().find_map(|key| self.text(resource, key)).map(|text| text::lower_composed(&text))
        };
        let text = |text: Option<String>| text.map(|text| Cell::Text(text.into()));
        let month_day = |key| {
            let date = resource.civil(key)?;
            Some(Cell::Int(i64::from(date.month()) * 100 + i64::from(date.day())))
        };
        match column {
            Column::Id => id(resource.id),
            Column::Version => Some(Cell::Int(header.version.into())),
            Column::CategoryId => id(header.category),
            Column::ContentGroupId => id(header.content_group),
            Column::CreatorId => id(header.created.by?),
            Column::ModifierId => id(header.modified.by?),
            Column::Created => Some(Cell::Date(header.created.at)),
            Column::Modified => Some(Cell::Date(header.modified.at)),
            Column::Name | Column::Uri | Column::Slug => Some(Cell::Text(properties.text(column.name())?.into())),
            Column::VisibleFor => Some(Cell::Int(resource.visible_for())),
            Column::PublicationStart | Column::PublicationEnd => properties.date(column.name()).map(Cell::Date),
            Column::IsPublished
            | Column::IsFeatured
            | Column::IsProtected
            | Column::IsDependent
            | Column::IsUnfindable
            | Column::IsAuthoritative => Some(Cell::Bool(properties.flag(column.name()))),
            Column::Language => text(Some(
                properties.value("language")?.items().iter().filter_map(Value::as_text).collect::<Vec<_>>().join(","),
            )),
            Column::Title => text(Some(title_key(&self.text(resource, "title")?))),
            Column::CategoryNr => self.category_number(header.category).map(Cell::Int),
            Column::Street => text(lowered(&["address_street_1", "mail_street_1"])),
            Column::City => text(lowered(&["address_city", "mail_city"])),
            Column::Postcode => text(lowered(&["address_postcode", "mail_postcode"])),
            Column::State => text(lowered(&["address_state", "mail_state"])),
            Column::Country => text(lowered(&["address_country", "mail_country"])),
            Column::FirstName => text(lowered(&["name_first"])),
            Column::Surname => text(lowered(&["name_surname"])),
            Column::Gender => text(lowered(&["gender"]).map(|gender| gender.chars().take(1).collect())),
            Column::DateStart => bound(resource, "date_start", false).map(Cell::Date),
            Column::DateEnd => bound(resource, "date_end", true).map(Cell::Date),
            Column::DateStartMonthDay => month_day("date_start"),
            Column::DateEndMonthDay => month_day("date_end"),
            Column::LocationLat => properties.get("location_lat")?.as_number().map(Cell::Float),
            Column::LocationLng => properties.get("location_lng")?.as_number().map(Cell::Float),
            Column::Geocode => text(Some(geohash(
                properties.get("location_lat")?.as_number()?,
                properties.get("location_lng")?.as_number()?,
            ))),
        }
    }

    /// Returns when the resource is over: its end, or without one its start.
    pub fn end(&self, resource: &Resource) -> Option<Cell<'a>> {
        ["date_end", "date_start"].iter().find_map(|key| bound(resource, key, true)).map(Cell::Date)
    }

    /// Returns what a date column sorts by. An all-day date sorts at the start of its day in the resource's zone.
    pub fn moment(&self, resource: &'a Resource, column: Column) -> Option<Timestamp> {
        let Cell::Date(date) = self.get(resource, column)? else { return None };
        let is_day = matches!(column, Column::DateStart | Column::DateEnd) && resource.is_all_day("date_start");
        Some(if is_day { resource.zone().instant(date.to_utc()) } else { date })
    }

    /// Returns a category's place in the tree, from 1, in pre-order.
    pub fn category_number(&self, category: Id) -> Option<i64> {
        self.category_numbers
            .get_or_init(|| self.facts.categories().into_iter().zip(1..).collect())
            .get(&category)
            .copied()
    }

    /// Returns a property as text, in the site's language if it is translated.
    fn text(&self, resource: &'a Resource, key: &str) -> Option<Cow<'a, str>> {
        let packed = resource.properties.get(key)?;
        packed.as_text().map(Cow::Borrowed).or_else(|| match packed.to_value() {
            Value::Trans(texts) => Some(texts.pick(&self.site.language, self.site).to_owned().into()),
            Value::Int(number) => Some(number.to_string().into()),
            _ => None,
        })
    }
}

/// An all-day date stays as it was written, and covers its whole day.
fn bound(resource: &Resource, key: &str, is_end: bool) -> Option<Timestamp> {
    let date = resource.properties.date(key)?;
    if !resource.is_all_day(key) {
        return Some(date);
    }
    Some(Timestamp::from_utc(date.to_utc().start_of_day()).plus_seconds(if is_end { DAY_SECONDS - 1 } else { 0 }))
}

/// Returns a geohash of twelve characters, which is finer than a hand's width.
fn geohash(latitude: f64, longitude: f64) -> String {
    let steps =
        |degrees: f64, limit: f64| (((degrees + limit) / (2.0 * limit) * f64::from(1 << 30)) as u64).min((1 << 30) - 1);
    let (x, y) = (steps(longitude, 180.0), steps(latitude, 90.0));
    let bits = (0..30).rev().fold(0u64, |bits, at| bits << 2 | (x >> at & 1) << 1 | y >> at & 1);
    (0..12).rev().map(|at| char::from(b"0123456789bcdefghjkmnpqrstuvwxyz"[(bits >> (5 * at) & 31) as usize])).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn geohash_matches_the_usual_example() {
        assert!(super::geohash(57.64911, 10.40744).starts_with("u4pruydqqvj"));
        assert_eq!(super::geohash(90.0, 180.0), "zzzzzzzzzzzz");
    }
}

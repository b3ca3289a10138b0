//! What a query can compare and sort on.

use crate::text::{quoted, suggestion};

#[derive(Clone, Debug, PartialEq)]
pub enum Field {
    Column(Column),
}

macro_rules! columns {
    ($($variant:ident $name:literal,)*) => {
        /// A column of the pivot table.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Column { $($variant,)* }

        impl Column {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Its name in SQL.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

columns! {
    Id "id",
    Name "name",
    Uri "uri",
    Slug "slug",
    Version "version",
    CategoryId "category_id",
    ContentGroupId "content_group_id",
    CreatorId "creator_id",
    ModifierId "modifier_id",
    VisibleFor "visible_for",
    Language "language",
    Created "created",
    Modified "modified",
    PublicationStart "publication_start",
    PublicationEnd "publication_end",
    IsPublished "is_published",
    IsFeatured "is_featured",
    IsProtected "is_protected",
    IsDependent "is_dependent",
    IsUnfindable "is_unfindable",
    IsAuthoritative "is_authoritative",
    Title "pivot_title",
    CategoryNr "pivot_category_nr",
    Street "pivot_street",
    City "pivot_city",
    Postcode "pivot_postcode",
    State "pivot_state",
    Country "pivot_country",
    FirstName "pivot_first_name",
    Surname "pivot_surname",
    Gender "pivot_gender",
    DateStart "pivot_date_start",
    DateEnd "pivot_date_end",
    DateStartMonthDay "pivot_date_start_month_day",
    DateEndMonthDay "pivot_date_end_month_day",
    LocationLat "pivot_location_lat",
    LocationLng "pivot_location_lng",
    Geocode "pivot_geocode",
}

impl Column {
    /// Whether it is made from properties that follow a resource's `privacy`.
    pub fn is_private(self) -> bool {
        use Column::*;
        matches!(
            self,
            Street
                | City
                | Postcode
                | DateStart
                | DateEnd
                | DateStartMonthDay
                | DateEndMonthDay
                | LocationLat
                | LocationLng
                | Geocode
        )
    }
}

impl Field {
    /// Reads `modified`, `rsc.modified`, `pivot.title`, `pivot:title`, `rsc.pivot_title` or just `title`.
    pub fn parse(written: &str) -> Result<Self, String> {
        let name = written.strip_prefix("rsc.").unwrap_or(written);
        let pivot = ["pivot.", "pivot:", "pivot_"].iter().find_map(|prefix| name.strip_prefix(prefix));
        let is_named = |column: &&Column| match column.name().strip_prefix("pivot_") {
            Some(short) => short == pivot.unwrap_or(name),
            None => column.name() == name,
        };
        Column::ALL.iter().find(is_named).map(|column| Self::Column(*column)).ok_or_else(|| {
            let names: Vec<String> =
                Column::ALL.iter().map(|column| column.name().replace("pivot_", "pivot.")).collect();
            format!("there is no field {}{}", quoted(written), suggestion(written, names.iter().map(String::as_str)))
        })
    }
}

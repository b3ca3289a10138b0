//! The built-in columns of the pivot table, and the types of their values.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    Bool,
    Int,
    /// The value is an integer that may be written as a name.
    Id,
    Float,
    Date,
    Text,
}

macro_rules! columns {
    ($($variant:ident $name:literal,)*) => {
        /// A column of the pivot table.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Column { $($variant,)* }

        impl Column {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Returns the column's name in SQL.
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
    pub fn value_type(self) -> Type {
        use Column::*;
        match self {
            Id | CategoryId | ContentGroupId | CreatorId | ModifierId => Type::Id,
            Version | VisibleFor | CategoryNr | DateStartMonthDay | DateEndMonthDay => Type::Int,
            LocationLat | LocationLng => Type::Float,
            Created | Modified | PublicationStart | PublicationEnd | DateStart | DateEnd => Type::Date,
            IsPublished | IsFeatured | IsProtected | IsDependent | IsUnfindable | IsAuthoritative => Type::Bool,
            _ => Type::Text,
        }
    }

    /// Returns the properties that the column is made from, as far as they can be private.
    pub fn private_sources(self) -> &'static [&'static str] {
        use Column::*;
        match self {
            Street => &["address_street_1", "mail_street_1"],
            City => &["address_city", "mail_city"],
            Postcode => &["address_postcode", "mail_postcode"],
            State => &["address_state", "mail_state"],
            Country => &["address_country", "mail_country"],
            Gender => &["gender"],
            DateStart | DateStartMonthDay => &["date_start"],
            DateEnd | DateEndMonthDay => &["date_end"],
            LocationLat => &["location_lat"],
            LocationLng => &["location_lng"],
            Geocode => &["location_lat", "location_lng"],
            _ => &[],
        }
    }
}

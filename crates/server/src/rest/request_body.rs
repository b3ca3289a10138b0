//! Request bodies with fixed fields. One declaration both reads a body and describes it.

use annal_domain::input::Fields;
use annal_domain::{Reference, Refusal};
use serde_json::Value as Json;

/// Reads one field of a body, with an error that names it.
pub(super) trait Field: Sized {
    fn take(fields: &mut Fields, key: &str) -> Result<Self, Refusal>;
}

macro_rules! read_by {
    ($($type:ty => $method:ident),*) => {
        $(impl Field for $type {
            fn take(fields: &mut Fields, key: &str) -> Result<Self, Refusal> {
                fields.$method(key)
            }
        })*
    };
}

read_by!(String => text, Option<String> => optional_text, Reference => reference, Option<Reference> => optional_reference);
read_by!(bool => flag, Json => take);

impl Field for Option<Json> {
    fn take(fields: &mut Fields, key: &str) -> Result<Self, Refusal> {
        Ok(fields.optional(key))
    }
}

impl Field for Vec<Reference> {
    fn take(fields: &mut Fields, key: &str) -> Result<Self, Refusal> {
        let list = fields.optional(key).map_or(Ok(Vec::new()), |list| Reference::list_from_json(&list));
        list.map_err(|cause| Refusal::invalid(key, cause))
    }
}

impl Field for Option<References> {
    fn take(fields: &mut Fields, key: &str) -> Result<Self, Refusal> {
        let list = fields.optional(key).map(|list| Reference::list_from_json(&list)).transpose();
        list.map_err(|cause| Refusal::invalid(key, cause))
    }
}

pub(super) type References = Vec<Reference>;

/// Declares a struct with a schema, and with a `read` that refuses unknown fields.
macro_rules! request_body {
    ($(#[$($about:tt)*])* struct $name:ident { $($(#[$($note:tt)*])* $field:ident: $outer:ident $(<$inner:ident>)?,)* }) => {
        #[derive(utoipa::ToSchema)]
        $(#[$($about)*])*
        struct $name { $($(#[$($note)*])* $field: $outer $(<$inner>)?,)* }

        impl $name {
            fn read(mut fields: annal_domain::input::Fields) -> Result<Self, annal_domain::Refusal> {
                let body = Self { $($field: super::request_body::Field::take(&mut fields, stringify!($field))?,)* };
                fields.finish().map(|()| body)
            }
        }
    };
}

pub(super) use request_body;

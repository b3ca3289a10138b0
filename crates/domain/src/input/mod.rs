//! Reads what callers write, and normalises all that does not depend on the facts.
//!
//! This work, HTML sanitising above all, runs on the caller's task and not in the one writer.

mod bulk_edit;
mod date;
mod fields;
mod form;
mod form_dates;
mod html;
mod html_cost;
pub(crate) mod installed_keys;
mod json_text;
mod normalise;
mod read_only;
mod resource_input;

pub use bulk_edit::{BulkEdit, Replacement};
pub use date::DateInput;
pub use fields::Fields;
pub use form::{MAX_FORM_FIELDS, from_form};
pub(crate) use html::replace_in_text;
pub use html::{MEDIA_MARKER, media_markers, plain_text, sanitise};
pub use installed_keys::is_installed;
pub use json_text::check_integers;
pub(crate) use normalise::{flag, from_json as value_from_json, integer, sanitised, within_length};
pub use normalise::{is_date_key, is_flag_key, is_html_key, is_true, is_url_key};
pub use read_only::{ReadOnlyValues, free_key, is_read_only};
pub use resource_input::{ByName, EdgeWrite, Input, ResourceInput};

pub use crate::clean_url::clean_url;

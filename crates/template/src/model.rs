//! What a template needs from the site.

use crate::postback::Postback;
use crate::reading::Reading;
use crate::value::{Entries, Value};

/// A value, and how many keys of the path were used for it. The renderer looks up the rest.
pub type Found = (Value, usize);

/// All that an `img` element needs.
#[derive(Debug, Default)]
pub struct Picture {
    pub url: String,
    pub size: Option<[u32; 2]>,
    /// Each URL with its descriptor.
    pub srcset: Vec<(String, String)>,
    /// Those that its media class gives.
    pub attributes: Vec<(&'static str, String)>,
}

/// An `Err` ends the rendering. What is merely missing or refused is undefined.
pub trait Model {
    /// `m.MODEL.path::payload`.
    fn get(&self, how: &Reading, model: &str, path: &[Value], payload: &Value) -> Result<Found, String>;

    /// A property of the resource with this id or name. `path` is not empty, and at least one key is used.
    fn look_up(&self, how: &Reading, resource: &Value, path: &[Value]) -> Found;

    /// `name.NAME` if it has one, then its category and each ancestor. `None` if it is missing or hidden.
    fn variants(&self, how: &Reading, resource: &Value) -> Option<Vec<String>>;

    /// Of a resource, a medium or a file name.
    fn picture(&self, how: &Reading, subject: &Value, options: &[(&str, String)]) -> Result<Option<Picture>, String>;

    /// The path of a URL rule.
    fn url(&self, how: &Reading, rule: &str, arguments: &Entries) -> Option<String>;

    /// A token that the page can send back, and cannot alter.
    fn sign_postback(&self, how: &Reading, postback: Postback) -> Result<String, String>;
}

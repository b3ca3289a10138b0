//! The interface through which a template reads the site.

use crate::postback::Postback;
use crate::reading::RenderContext;
use crate::value::{Entries, Value};

/// Holds a value and the number of path keys used to find it. The renderer looks up the remaining keys.
pub type Found = (Value, usize);

/// Holds all that an `img` element needs.
#[derive(Debug, Default)]
pub struct Picture {
    pub url: String,
    pub size: Option<[u32; 2]>,
    /// Each pair is a URL and its descriptor.
    pub srcset: Vec<(String, String)>,
    /// These attributes come from the picture's media class.
    pub attributes: Vec<(&'static str, String)>,
}

/// Supplies the site's data. An `Err` ends the rendering; data that is merely missing or refused is undefined.
pub trait Model {
    /// Hears of the steps that the rendering has taken since the last call. An `Err` ends the rendering.
    fn spend(&self, _steps: u64) -> Result<(), String> {
        Ok(())
    }

    /// Evaluates `m.MODEL.path::payload`.
    fn get(&self, how: &RenderContext, model: &str, path: &[Value], payload: &Value) -> Result<Found, String>;

    /// Returns a property of the resource with this id or name. `path` is not empty, and at least one key is used.
    fn look_up(&self, how: &RenderContext, resource: &Value, path: &[Value]) -> Found;

    /// Returns a resource's template variants: `name.NAME` if it has a name, then its category and each ancestor.
    /// Returns `None` if the resource is missing or hidden.
    fn variants(&self, how: &RenderContext, resource: &Value) -> Option<Vec<String>>;

    /// Returns the picture for a resource, a medium or a file name.
    fn picture(
        &self,
        how: &RenderContext,
        subject: &Value,
        options: &[(&str, String)],
    ) -> Result<Option<Picture>, String>;

    /// Returns the path that a URL rule gives for these arguments.
    fn url(&self, how: &RenderContext, rule: &str, arguments: &Entries) -> Option<String>;

    /// Returns a token that the page can send back, but cannot alter.
    fn sign_postback(&self, how: &RenderContext, postback: Postback) -> Result<String, String>;
}

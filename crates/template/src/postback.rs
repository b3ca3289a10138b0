//! The data that a page sends back when a wire fires.

use serde::{Deserialize, Serialize};

use crate::value::Value;

#[derive(Serialize, Deserialize)]
pub struct Postback {
    pub elements: EventElements,
    pub kind: PostbackKind,
}

/// Names the elements that an event involves, each by its id or by a selector.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct EventElements {
    pub trigger: Option<String>,
    /// Actions affect this element, unless they name another.
    pub target: Option<String>,
    pub is_submit: bool,
    /// This is true if the event renders a part of the page again, which then needs the page's `q`.
    pub is_part_of_page: bool,
}

#[derive(Serialize, Deserialize)]
pub enum PostbackKind {
    Delegate {
        name: String,
        message: Value,
    },
    /// Runs an action with a template, which is rendered only then.
    Perform(Value),
}

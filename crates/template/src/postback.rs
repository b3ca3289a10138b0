//! The data that a page sends back when a wire fires.

use serde::{Deserialize, Serialize};

use crate::value::Value;

#[derive(Serialize, Deserialize)]
pub struct Postback {
    pub scene: Scene,
    pub errand: Errand,
}

/// Names the elements that an event involves, each by its id or by a selector.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scene {
    pub trigger: Option<String>,
    /// Actions affect this element, unless they name another.
    pub target: Option<String>,
    pub is_submit: bool,
}

#[derive(Serialize, Deserialize)]
pub enum Errand {
    Delegate {
        name: String,
        message: Value,
    },
    /// The errand is an action with a template, which is rendered when the action runs.
    Perform(Value),
}

//! What a page sends back when a wire fires.

use serde::{Deserialize, Serialize};

use crate::value::Value;

#[derive(Serialize, Deserialize)]
pub struct Postback {
    pub scene: Scene,
    pub errand: Errand,
}

/// Where on the page something happens. Each is an element's id, or a selector.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Scene {
    pub trigger: Option<String>,
    /// What actions affect, unless they name another.
    pub target: Option<String>,
    pub is_submit: bool,
}

#[derive(Serialize, Deserialize)]
pub enum Errand {
    Delegate {
        name: String,
        message: Value,
    },
    /// An action with a template, which is rendered when it runs.
    Perform(Value),
}

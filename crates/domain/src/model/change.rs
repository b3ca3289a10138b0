//! An old and a new value.

use serde::{Deserialize, Serialize};

/// With both values, one commit is enough to show or reverse a change. It is stored, so its fields never change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Change<T> {
    pub from: T,
    pub to: T,
}

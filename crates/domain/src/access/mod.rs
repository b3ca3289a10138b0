//! Decides who may see and do what. The query crate states the same rules for whole sets, and a test compares the two.

mod check;
mod privacy;
mod rule_input;
mod uploads;

pub use check::{Access, Caller, VISIBILITY_KEYS};
pub(crate) use privacy::PERSON_PRIVACY;
pub use privacy::{member_of_edge, privacy};
pub use rule_input::RuleInput;

pub use crate::model::{Action, Actions, Audience, Holder, IN_GROUP, OWNER_ONLY, Rule, SIGNED_IN, Target};
pub use crate::upload_limits::UploadLimits;

//! What Annal shows of its content: resources as JSON, Zotonic's models, and a site's templates and pages.
//!
//! A [`Website`] is an engine with its site folder. This crate reads only through a view, writes only through the
//! engine's writer, and never knows HTTP.
//!
//! Each module below uses only those that are listed before it.

mod models;

mod json;

mod host;

mod pivots;

mod folder;

mod check;

mod pages;

mod website;

pub use annal_template::Value;
pub use check::{Problem, SiteReport, check_site};
pub use folder::{LibFile, SiteFolder};
pub use host::PageRequest;
pub use json::{Graph, GraphRequest, Item, Page};
pub use models::{ModelCall, ModelError, Models, Verb, call_model, escaped, json_size, model_answer, plain};
pub use pages::{Attachment, Job, PageAnswer, Pages, Redirect, Submission, Task, has_page_at, locate_page};
pub use pivots::{CustomPivot, Pivoted};
pub use website::{SiteOptions, Website};

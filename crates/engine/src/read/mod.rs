//! Reading as one caller at one position, with the one access check.

mod budgets;
mod edges;
mod editors_past;
mod files;
mod handle;
mod medium;
mod schema;
mod selection;
mod view;

pub use self::edges::{EdgeInfo, Link};
pub(crate) use self::editors_past::hides_former_refers;
pub use self::files::Download;
pub(crate) use self::handle::READ_TIMEOUT;
pub use self::handle::Reader;
pub(crate) use self::medium::medium_json;
pub use self::medium::medium_record;
pub use self::schema::{Category, CategorySchema, Name, Predicate};
pub use self::selection::Selection;
pub use self::view::View;
pub(crate) use self::view::check_past;

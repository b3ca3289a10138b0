//! A site's pages: which template a path leads to, rendering it, and answering its postbacks.

mod crud;
mod handle;
mod postbacks;
mod rendering;
mod routes;
mod wordpress;

pub use self::crud::{Attachment, Submission};
pub use self::handle::Pages;
pub use self::postbacks::{Job, Task};
pub use self::rendering::PageAnswer;
pub use self::routes::{Redirect, has_page_at, locate_page};

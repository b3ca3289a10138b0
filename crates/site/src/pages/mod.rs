//! A site's pages: which template a path leads to, rendering it, and answering its postbacks.

mod crud;
mod dispatch;
mod handle;
mod postbacks;
mod rendering;
mod route;
mod routes;
mod sitemap;
mod wordpress;

pub use self::crud::{Attachment, Submission};
pub use self::handle::Pages;
pub use self::postbacks::{Job, Task};
pub use self::rendering::PageAnswer;
pub use self::route::Redirect;
pub use self::routes::{has_page_at, locate_page};

//! The site folder: its templates, translations, media classes and public files, kept current as they change.

mod built_in;
mod files;
mod handle;
mod lib_files;
mod watching;

pub use self::handle::SiteFolder;
pub use self::lib_files::LibFile;
pub(crate) use self::watching::follow_folder;

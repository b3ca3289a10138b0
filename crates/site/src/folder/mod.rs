//! The site folder: its templates, URL rules, translations, media classes and public files, kept current as they change.

mod built_in;
mod dispatch;
mod files;
mod handle;
mod lib_files;
mod watching;

pub(crate) use self::built_in::built_in_library;
pub(crate) use self::dispatch::DispatchFiles;
pub(crate) use self::files::Files;
pub use self::handle::SiteFolder;
pub(crate) use self::handle::{CLASS_FILE, media_classes};
pub use self::lib_files::LibFile;
pub(crate) use self::lib_files::{lib_file, lib_names};
pub(crate) use self::watching::follow_folder;

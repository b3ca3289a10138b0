//! The ways in which storing a file or making a preview can fail.

use std::path::Path;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum MediaError {
    /// The file is not what it claims to be, or an option cannot be read. The text is written for the caller.
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    TooLarge(String),
    #[error(
        "this preview needs ImageMagick, which is not installed on the server (Debian: imagemagick, and ghostscript for PDF)"
    )]
    NoMagick,
    #[error("ImageMagick {0}")]
    Magick(String),
    #[error("the media store has no file with the SHA-256 digest {0}")]
    Missing(String),
    /// The text may name files.
    #[error("{0}")]
    Storage(String),
}

impl MediaError {
    pub(crate) fn broken(cause: impl std::fmt::Display) -> Self {
        Self::Invalid(format!("the picture is broken: {}", cause.to_string().trim()))
    }

    pub(crate) fn truncated() -> Self {
        Self::broken("the file ends too soon")
    }

    pub(crate) fn at(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| Self::Storage(format!("{}: {cause}", path.display()))
    }
}

impl From<std::io::Error> for MediaError {
    fn from(cause: std::io::Error) -> Self {
        Self::Storage(cause.to_string())
    }
}

impl From<object_store::Error> for MediaError {
    fn from(cause: object_store::Error) -> Self {
        Self::Storage(cause.to_string())
    }
}

impl From<tokio::task::JoinError> for MediaError {
    fn from(cause: tokio::task::JoinError) -> Self {
        Self::Storage(cause.to_string())
    }
}

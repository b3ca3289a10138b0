//! The picture formats that need no ImageMagick.

/// These formats are read and written in this process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Jpeg,
    Png,
    Gif,
    WebP,
}

impl Format {
    const ALL: [(Self, &str, &str); 4] = [
        (Self::Jpeg, "image/jpeg", "jpg"),
        (Self::Png, "image/png", "png"),
        (Self::Gif, "image/gif", "gif"),
        (Self::WebP, "image/webp", "webp"),
    ];

    pub fn of_mime(mime: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|(_, known, _)| *known == mime).map(|(format, ..)| format)
    }

    pub fn of_extension(extension: &str) -> Option<Self> {
        Self::of_mime(&format!("image/{}", extension.replace("jpg", "jpeg")))
    }

    pub fn mime(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn extension(self) -> &'static str {
        Self::ALL[self as usize].2
    }
}

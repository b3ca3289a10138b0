//! The types and the size of the files that may be uploaded.

use crate::refusal::{Kind, Refusal};

const DEFAULT_TYPES: [&str; 7] =
    ["image/*", "video/*", "audio/*", "application/pdf", "text/plain", "msoffice", "openoffice"];
const MS_OFFICE: [&str; 4] = [
    "application/msword",
    "application/vnd.ms-excel",
    "application/vnd.ms-powerpoint",
    "application/vnd.openxmlformats-officedocument.",
];

#[derive(Clone, Debug, PartialEq)]
pub struct UploadLimits {
    /// Each entry is a MIME type, `FAMILY/*`, `*/*`, `msoffice`, `openoffice` or `none`.
    pub types: Vec<String>,
    pub max_bytes: u64,
}

impl Default for UploadLimits {
    fn default() -> Self {
        Self { types: DEFAULT_TYPES.map(String::from).into(), max_bytes: 50 << 20 }
    }
}

impl UploadLimits {
    /// Reads a list of types that are separated by commas or spaces.
    pub fn parse_types(list: &str) -> Result<Vec<String>, String> {
        let read = |written: &str| {
            let pattern = written.to_ascii_lowercase();
            let is_type = |(family, kind): (&str, &str)| {
                !family.is_empty() && !kind.is_empty() && (kind == "*" || !pattern.contains('*'))
            };
            let is_known = matches!(pattern.as_str(), "msoffice" | "openoffice" | "none" | "embed")
                || pattern.split_once('/').is_some_and(is_type);
            let unknown = || {
                format!(
                    "expected a type such as text/csv or image/*, or msoffice, openoffice or none, not {}",
                    crate::text::quoted(written)
                )
            };
            if is_known { Ok(pattern) } else { Err(unknown()) }
        };
        list.split(|c: char| c == ',' || c.is_whitespace()).filter(|written| !written.is_empty()).map(read).collect()
    }

    pub fn check(&self, mime: &str, size: u64) -> Result<(), Refusal> {
        let covers = |pattern: &String| match pattern.as_str() {
            "*/*" => true,
            "msoffice" => MS_OFFICE.iter().any(|start| mime.starts_with(start)),
            "openoffice" => mime.starts_with("application/vnd.oasis.opendocument."),
            pattern => pattern.strip_suffix('*').map_or(pattern == mime, |family| mime.starts_with(family)),
        };
        if !self.types.iter().any(covers) {
            let cause = format!("its content is {mime}, and you may upload only: {}", self.types.join(", "));
            return Err(Refusal::new(Kind::FileNotAllowed, cause));
        }
        self.check_size(size)
    }

    pub fn check_size(&self, size: u64) -> Result<(), Refusal> {
        let too_large = || Refusal::new(Kind::TooLarge, format!("the limit is {} MiB", self.max_bytes >> 20));
        if size > self.max_bytes { Err(too_large()) } else { Ok(()) }
    }
}

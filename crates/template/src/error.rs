//! Errors that point at a place in a file.

use std::fmt;

/// An excerpt of a long line shows this many characters on each side of the error.
const EXCERPT_CHARS: usize = 80;

/// An error prints as `FILE:LINE:COLUMN: cause`, and then the source line with a mark under the place.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
struct Details {
    file: String,
    line: Option<usize>,
    missing: Option<String>,
    cause: String,
    headline: String,
    excerpt: Option<String>,
}

impl Error {
    pub fn new(file: &str, cause: impl fmt::Display) -> Self {
        Self(Box::new(Details {
            file: file.into(),
            line: None,
            missing: None,
            cause: cause.to_string(),
            headline: format!("{file}: {cause}"),
            excerpt: None,
        }))
    }

    pub fn on_line(file: &str, line: usize, cause: impl fmt::Display) -> Self {
        let mut error = Self::new(file, &cause);
        (error.0.line, error.0.headline) = (Some(line), format!("{file}:{line}: {cause}"));
        error
    }

    pub fn at(file: &str, source: &str, offset: usize, cause: impl fmt::Display) -> Self {
        let (before, after) = source.split_at(source.floor_char_boundary(offset));
        let lead = before.rsplit('\n').next().unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        let column = lead.chars().count();
        let lead: String = lead.chars().skip(column.saturating_sub(EXCERPT_CHARS)).collect();
        let rest: String = after.chars().take_while(|c| *c != '\n').take(EXCERPT_CHARS).collect();
        let padding: String = lead.chars().map(|c| if c == '\t' { c } else { ' ' }).collect();
        let shown = format!("{lead}{rest}").replace(|c: char| c.is_control() && c != '\t', " ");
        Self(Box::new(Details {
            file: file.into(),
            line: Some(line),
            missing: None,
            cause: cause.to_string(),
            headline: format!("{file}:{line}:{}: {cause}", column + 1),
            excerpt: Some(format!("  {shown}\n  {padding}^")),
        }))
    }

    /// Records that the error is caused by the missing template `name`.
    pub fn missing_template(mut self, name: &str) -> Self {
        self.0.missing = Some(name.into());
        self
    }

    /// Returns the name of the file that has the error.
    pub fn file(&self) -> &str {
        &self.0.file
    }

    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// Returns the message without its place.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// Returns the name of the missing template, if that is the cause of the error.
    pub fn missing(&self) -> Option<&str> {
        self.0.missing.as_deref()
    }

    /// Returns the message without the line of source.
    pub fn headline(&self) -> &str {
        &self.0.headline
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.headline)?;
        self.0.excerpt.iter().try_for_each(|excerpt| write!(f, "\n{excerpt}"))
    }
}

/// Decodes UTF-8, or UTF-16 with a byte order mark, and turns every line end into `\n`.
pub fn decode(file: &str, bytes: &[u8]) -> Result<String, Error> {
    let (encoding, mark) = encoding_rs::Encoding::for_bom(bytes).unwrap_or((encoding_rs::UTF_8, 0));
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    match text.find('\u{fffd}').filter(|_| is_damaged).or_else(|| text.find('\0')) {
        Some(offset) => Err(Error::at(file, &text, offset, "this is not UTF-8 text; save the file as UTF-8")),
        None => Ok(text),
    }
}

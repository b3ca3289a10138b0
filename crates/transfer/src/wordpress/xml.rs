//! Reads a feed's channel one child at a time, so that no more than one item is in memory as XML.

use std::io::{self, BufRead, Read};

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::encoding::NOT_UTF_8;
use crate::source::{BrokenFile, LineCounter};

const MAX_DEPTH: usize = 32;
/// Items stand at this depth, inside `rss` and `channel`.
const ITEM_DEPTH: usize = 2;

#[derive(Default)]
pub(super) struct Element {
    /// The name has no `wp:` prefix.
    pub name: String,
    pub line: u64,
    pub text: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
}

impl Element {
    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// Returns the trimmed text of a child, which is empty if there is no such child.
    pub fn get(&self, name: &str) -> &str {
        self.children.iter().find(|child| child.name == name).map_or("", |child| child.text.trim())
    }

    /// Returns the values of an item's custom fields with this key.
    pub fn fields<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.all("postmeta").filter(move |field| field.get("meta_key") == key).map(|field| field.get("meta_value"))
    }

    /// Returns the first value of a custom field, which is empty if there is no such field.
    pub fn field<'a>(&'a self, key: &'a str) -> &'a str {
        self.fields(key).next().unwrap_or_default()
    }

    /// Returns the slugs of an item's terms in one taxonomy.
    pub fn slugs<'a>(&'a self, taxonomy: &'a str) -> impl Iterator<Item = &'a str> {
        let terms = self.all("category").filter(move |term| term.attribute("domain") == Some(taxonomy));
        terms.filter_map(|term| term.attribute("nicename"))
    }

    /// Takes out the control characters that XML does not allow, and returns whether there were any. Custom fields keep
    /// theirs, since PHP writes them into the objects that it stores.
    pub fn remove_controls(&mut self) -> bool {
        let is_control = |c: char| c < ' ' && !matches!(c, '\t' | '\n' | '\r');
        let mut has_any = self.name != "meta_value" && self.text.contains(is_control);
        if has_any {
            self.text = self.text.replace(['\u{b}', '\u{c}'], " ").replace(is_control, "");
        }
        self.children.iter_mut().for_each(|child| has_any |= child.remove_controls());
        has_any
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

struct LineCountingReader<R>(R, LineCounter);

impl<R: BufRead> Read for LineCountingReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl<R: BufRead> BufRead for LineCountingReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.0.fill_buf().into_iter().flatten().take(count).for_each(|byte| self.1.pass(*byte));
        self.0.consume(count);
    }
}

/// Visits each child of the channel. A document type is skipped, so the file's own entities are never expanded.
pub(super) fn each_child(text: impl BufRead, mut visit: impl FnMut(Element)) -> Result<(), BrokenFile> {
    let mut reader = Reader::from_reader(LineCountingReader(text, LineCounter::default()));
    let mut buffer = Vec::new();
    let mut open = Vec::<Element>::new();
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    loop {
        buffer.clear();
        let line = reader.get_ref().1.line();
        let event = reader.read_event_into(&mut buffer).map_err(|cause| malformed(line, cause))?;
        let text = match event {
            Event::Start(tag) if open.is_empty() && tag.name().as_ref() != b"rss" => {
                return Err(BrokenFile(line, "it is XML, but no WordPress export".into()));
            }
            Event::Start(_) if open.len() == MAX_DEPTH => {
                return Err(BrokenFile(line, format!("elements nest more than {MAX_DEPTH} deep")));
            }
            Event::Start(tag) => {
                open.push(element(&tag, line)?);
                continue;
            }
            Event::End(_) => {
                match (open.pop(), open.len(), open.last_mut()) {
                    (Some(closed), ITEM_DEPTH, _) => visit(closed),
                    (Some(closed), _, Some(parent)) => parent.children.push(closed),
                    _ => {}
                }
                continue;
            }
            Event::Eof => {
                let cut_off = |last: &Element| {
                    BrokenFile(line, format!("the file ends before the <{}> of line {} does", last.name, last.line))
                };
                return open.last().map(cut_off).map_or(Ok(()), Err);
            }
            Event::Text(text) => utf_8(&text),
            Event::CData(text) => utf_8(&text),
            Event::GeneralRef(name) => {
                utf_8(&name).map(|name| html_escape::decode_html_entities(&format!("&{name};")).into_owned())
            }
            _ => continue,
        };
        if let Some(inner) = open.get_mut(ITEM_DEPTH..).and_then(<[_]>::last_mut) {
            inner.text += &text.map_err(|_| BrokenFile(line, NOT_UTF_8.into()))?;
        }
    }
}

/// Reads bytes that are UTF-8 by now. The XML parser would decode them again, by the encoding that the file declares.
fn utf_8(bytes: &[u8]) -> Result<String, std::str::Utf8Error> {
    Ok(str::from_utf8(bytes)?.replace("\r\n", "\n").replace('\r', "\n"))
}

fn element(tag: &BytesStart, line: u64) -> Result<Element, BrokenFile> {
    let text = |bytes: &[u8]| html_escape::decode_html_entities(&String::from_utf8_lossy(bytes)).into_owned();
    let attributes = tag.attributes().map(|found| found.map(|found| (text(found.key.as_ref()), text(&found.value))));
    let attributes = attributes.collect::<Result<_, _>>().map_err(|cause| malformed(line, cause))?;
    let name = text(tag.name().as_ref()).trim_start_matches("wp:").to_owned();
    Ok(Element { name, line, attributes, ..Element::default() })
}

fn malformed(line: u64, cause: impl std::fmt::Display) -> BrokenFile {
    BrokenFile(line, format!("the XML is not well-formed: {cause}"))
}

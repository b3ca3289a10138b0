//! Reads a feed's channel one child at a time, so that no more than one item is in memory as XML.

use std::io::{self, BufRead, Read};

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::json::MIXED;
use crate::reading::Broken;
use crate::source::LineCounter;

const MAX_DEPTH: usize = 32;
/// The children of `rss` and `channel`.
const ITEM_DEPTH: usize = 2;

#[derive(Default)]
pub(super) struct Element {
    /// Without the prefix `wp:`.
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

    /// The text of a child, trimmed; empty if there is none.
    pub fn get(&self, name: &str) -> &str {
        self.children.iter().find(|child| child.name == name).map_or("", |child| child.text.trim())
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

struct Lined<R>(R, LineCounter);

impl<R: BufRead> Read for Lined<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl<R: BufRead> BufRead for Lined<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.0.fill_buf().into_iter().flatten().take(count).for_each(|byte| self.1.pass(*byte));
        self.0.consume(count);
    }
}

/// A document type is passed over, so no entity of the file's own is ever expanded.
pub(super) fn each_child(
    text: impl BufRead,
    mut visit: impl FnMut(Element) -> Result<(), Broken>,
) -> Result<(), Broken> {
    let mut reader = Reader::from_reader(Lined(text, LineCounter::default()));
    let mut buffer = Vec::new();
    let mut open = Vec::<Element>::new();
    (reader.config_mut().expand_empty_elements, reader.config_mut().allow_dangling_amp) = (true, true);
    loop {
        buffer.clear();
        let line = reader.get_ref().1.line();
        let event = reader
            .read_event_into(&mut buffer)
            .map_err(|cause| Broken(line, format!("the XML is not well-formed: {cause}")))?;
        let text = match event {
            Event::Start(tag) if open.is_empty() && tag.name().as_ref() != b"rss" => {
                return Err(Broken(line, "it is XML, but no WordPress export".into()));
            }
            Event::Start(_) if open.len() == MAX_DEPTH => {
                return Err(Broken(line, format!("elements nest more than {MAX_DEPTH} deep")));
            }
            Event::Start(tag) => {
                open.push(element(&tag, line)?);
                continue;
            }
            Event::End(_) => {
                match (open.pop(), open.len(), open.last_mut()) {
                    (Some(closed), ITEM_DEPTH, _) => visit(closed)?,
                    (Some(closed), _, Some(parent)) => parent.children.push(closed),
                    _ => {}
                }
                continue;
            }
            Event::Eof => {
                let cut_off = |last: &Element| {
                    Broken(line, format!("the file ends before the <{}> of line {} does", last.name, last.line))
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
            inner.text += &text.map_err(|_| Broken(line, MIXED.into()))?;
        }
    }
}

/// The parser would decode it a second time, by what the file declares.
fn utf_8(bytes: &[u8]) -> Result<String, std::str::Utf8Error> {
    Ok(str::from_utf8(bytes)?.replace("\r\n", "\n").replace('\r', "\n"))
}

fn element(tag: &BytesStart, line: u64) -> Result<Element, Broken> {
    let text = |bytes: &[u8]| html_escape::decode_html_entities(&String::from_utf8_lossy(bytes)).into_owned();
    let attributes = tag.attributes().map(|found| found.map(|found| (text(found.key.as_ref()), text(&found.value))));
    let attributes = attributes
        .collect::<Result<_, _>>()
        .map_err(|cause| Broken(line, format!("the XML is not well-formed: {cause}")))?;
    Ok(Element {
        name: text(tag.name().as_ref()).trim_start_matches("wp:").to_owned(),
        line,
        attributes,
        ..Element::default()
    })
}

//! Refuses HTML that would take the sanitiser too much memory or time.
//!
//! The text alone does not show the cost: an element that is left open is made again in each later paragraph, and an
//! end tag in a comment closes nothing. So the sanitiser's own parser runs first, in small steps, and only counts.

use std::borrow::Cow;
use std::cell::Cell;
use std::rc::Rc;

use html5ever::interface::{ElementFlags, NodeOrText, QuirksMode, TreeSink};
use html5ever::tendril::{StrTendril, TendrilSink};
use html5ever::{Attribute, ParseOpts, QualName, local_name, ns};

const MAX_DEPTH: usize = 400;
/// Elements, attributes and comments each count as a part.
const MAX_PARTS: usize = 500_000;
const MAX_GROWTH: usize = 10;
const FREE_BYTES: usize = 4096;
/// Work is counted in comparisons: of a tag with the open elements, and of an attribute with the others of its tag.
const WORK_PER_BYTE: usize = 100;
const MAX_WORK: usize = 100_000_000;
const STEP_BYTES: usize = 512;

pub(super) fn check(html: &str) -> Result<(), String> {
    let cost = Cost::default();
    let context = QualName::new(None, ns!(html), local_name!("div"));
    let mut parser = html5ever::parse_fragment(&cost, ParseOpts::default(), context, Vec::new(), false);
    let mut rest = html;
    let mut work = 0;
    let mut gaps_in_tag = 0;
    while !rest.is_empty() {
        let step;
        (step, rest) = rest.split_at(rest.floor_char_boundary(STEP_BYTES));
        parser.process(step.into());
        // While the parser gives nothing it is in one tag or comment, where each gap may start an attribute.
        let count = |is_counted: fn(&u8) -> bool| step.bytes().filter(is_counted).count();
        let gaps = count(|byte| byte.is_ascii_whitespace() || b"/\"'".contains(byte));
        gaps_in_tag = if cost.has_progressed.take() { 0 } else { gaps_in_tag + gaps };
        work += count(|byte| *byte == b'<') * cost.deepest.get() + gaps * gaps_in_tag / 16;
        if cost.deepest.get() > MAX_DEPTH {
            return Err(format!("the HTML has more than {MAX_DEPTH} elements open at once"));
        } else if cost.parts.get() > MAX_PARTS {
            return Err(format!("the HTML has more than {MAX_PARTS} elements and attributes"));
        } else if cost.bytes.get() > FREE_BYTES + MAX_GROWTH * html.len() {
            return Err(format!("the HTML would grow more than {MAX_GROWTH} times, as it leaves elements open"));
        } else if work + cost.moves.get() > (WORK_PER_BYTE * (html.len() + FREE_BYTES)).min(MAX_WORK) {
            return Err(
                "the HTML has too many attributes in one tag, or too many tags that are deep or out of place".into()
            );
        }
    }
    Ok(())
}

#[derive(Default)]
struct Cost {
    parts: Cell<usize>,
    /// Counts the bytes of the tags, as they would be written.
    bytes: Cell<usize>,
    deepest: Cell<usize>,
    /// Counts the work of moving nodes from where they were written, which takes a search of the existing nodes.
    moves: Cell<usize>,
    has_progressed: Cell<bool>,
}

struct Node {
    name: QualName,
    depth: Cell<usize>,
    holds_html: bool,
}

impl Node {
    fn new(name: QualName, holds_html: bool) -> Rc<Self> {
        Rc::new(Self { name, depth: Cell::new(0), holds_html })
    }

    fn other() -> Rc<Self> {
        Self::new(QualName::new(None, ns!(), local_name!("")), false)
    }
}

impl Cost {
    fn count(&self, attributes: &[Attribute]) {
        let size = |attribute: &Attribute| attribute.name.local.len() + attribute.value.len() + 4;
        self.parts.update(|parts| parts + 1 + attributes.len());
        self.bytes.update(|bytes| bytes + 7 + attributes.iter().map(size).sum::<usize>());
    }

    fn count_move(&self) {
        self.moves.update(|moves| moves + self.parts.get());
    }

    fn place(&self, child: NodeOrText<Rc<Node>>, depth: usize) {
        self.has_progressed.set(true);
        if let NodeOrText::AppendNode(node) = child {
            node.depth.set(depth);
            // The parser puts a root of its own around the fragment.
            self.deepest.update(|deepest| deepest.max(depth.saturating_sub(1)));
        }
    }
}

impl TreeSink for &Cost {
    type Handle = Rc<Node>;
    type Output = ();
    type ElemName<'a>
        = &'a QualName
    where
        Self: 'a;

    fn create_element(&self, name: QualName, attributes: Vec<Attribute>, flags: ElementFlags) -> Rc<Node> {
        self.count(&attributes);
        Node::new(name, flags.mathml_annotation_xml_integration_point)
    }

    fn create_comment(&self, _: StrTendril) -> Rc<Node> {
        self.count(&[]);
        Node::other()
    }

    fn create_pi(&self, target: StrTendril, _: StrTendril) -> Rc<Node> {
        self.create_comment(target)
    }

    fn append(&self, parent: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        self.place(child, parent.depth.get() + 1);
    }

    fn append_based_on_parent_node(&self, table: &Rc<Node>, _: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        self.count_move();
        self.append(table, child);
    }

    fn append_before_sibling(&self, sibling: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        self.count_move();
        self.place(child, sibling.depth.get());
    }

    fn add_attrs_if_missing(&self, _: &Rc<Node>, attributes: Vec<Attribute>) {
        self.count(&attributes);
        self.count_move();
    }

    fn remove_from_parent(&self, _: &Rc<Node>) {
        self.count_move();
    }

    fn elem_name<'a>(&'a self, node: &'a Rc<Node>) -> &'a QualName {
        &node.name
    }

    fn is_mathml_annotation_xml_integration_point(&self, node: &Rc<Node>) -> bool {
        node.holds_html
    }

    fn same_node(&self, one: &Rc<Node>, other: &Rc<Node>) -> bool {
        Rc::ptr_eq(one, other)
    }

    fn get_document(&self) -> Rc<Node> {
        Node::other()
    }

    fn get_template_contents(&self, template: &Rc<Node>) -> Rc<Node> {
        template.clone()
    }

    fn finish(self) {}
    fn parse_error(&self, _: Cow<'static, str>) {}
    fn append_doctype_to_document(&self, _: StrTendril, _: StrTendril, _: StrTendril) {}
    fn set_quirks_mode(&self, _: QuirksMode) {}
    fn reparent_children(&self, _: &Rc<Node>, _: &Rc<Node>) {}
}

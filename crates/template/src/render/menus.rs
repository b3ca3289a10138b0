//! The `menu` tag, and the filters that read a menu.

use super::list_filters::LOOKUP_STEPS;
use super::renderer::{RenderResult, Renderer};
use crate::filter::Filter;
use crate::value::{Entries, Value, entry};

const MAIN_MENU: &str = "main_menu";
const MAX_LEVELS: usize = 10;

/// One visible entry of a menu. A menu lists its entries in reading order, each before those below it.
struct Entry {
    id: Value,
    /// Holds the place of each entry that this one is below and then its own, from 1.
    path: Vec<usize>,
}

impl Renderer<'_> {
    /// Renders a menu as Zotonic's templates get it: `[id, path, "down"]` opens a level, and `"up"` closes one.
    pub(super) fn menu(&mut self, mut arguments: Entries, out: &mut String) -> RenderResult {
        let given = |key| entry(&arguments, key).cloned().unwrap_or_default();
        let menu_id = given("menu_id").or(MAIN_MENU.into());
        let levels = given("maxdepth").integer().map_or(MAX_LEVELS, |levels| levels.max(1) as usize);
        let mut entries = self.menu_entries(&menu_id)?;
        let trail = self.trail(&entries, &given("id").or(self.variable("id")));
        entries.retain(|entry| entry.path.len() <= levels);
        let mut rows = Vec::new();
        for (at, Entry { id, path }) in entries.iter().enumerate() {
            let next_level = entries.get(at + 1).map_or(1, |next| next.path.len());
            let step = (next_level > path.len()).then_some("down");
            rows.push(Value::from_iter([id.clone(), path.iter().rev().copied().collect(), step.into()]));
            rows.extend((next_level..path.len()).map(|_| Value::from_iter([None, None, Some("up")])));
        }
        let name = self.template_for(&arguments, "_menu.tpl", "_menu_list.tpl");
        let own =
            [("menu", rows.into_iter().collect()), ("menu_id", menu_id), ("parents", trail.into_iter().collect())];
        arguments.extend(own.map(|(key, value)| (key.into(), value)));
        self.render_named(&name, arguments, out)
    }

    pub(super) fn menu_filter(&mut self, filter: Filter, value: &Value, menu: Value) -> RenderResult<Value> {
        let entries =
            self.menu_entries(&if filter == Filter::MenuFlat { value.clone() } else { menu.or(MAIN_MENU.into()) })?;
        Ok(match filter {
            Filter::MenuFlat => entries.into_iter().map(|entry| entry.id).collect(),
            Filter::MenuTrail => {
                self.spend(entries.len().saturating_mul(value.each().len()))?;
                value
                    .each()
                    .iter()
                    .map(|id| self.trail(&entries, id))
                    .find(|trail| !trail.is_empty())
                    .map(Value::from_iter)
                    .into()
            }
            _ => self.place_in(&entries, value).map(|top| subtree(&entries, &top.path)).into(),
        })
    }

    fn place_in<'e>(&self, entries: &'e [Entry], resource: &Value) -> Option<&'e Entry> {
        let id = self.property(resource, "id");
        entries.iter().find(|entry| entry.id == id)
    }

    /// Returns the entries that lead to a resource, and then that one.
    fn trail(&self, entries: &[Entry], resource: &Value) -> Vec<Value> {
        let Some(last) = self.place_in(entries, resource) else { return Vec::new() };
        entries.iter().filter(|entry| last.path.starts_with(&entry.path)).map(|entry| entry.id.clone()).collect()
    }

    /// Reads a menu, which is a tree as Zotonic stores one, or a resource with such a `menu` or with `hasmenupart` edges.
    fn menu_entries(&mut self, menu: &Value) -> RenderResult<Vec<Entry>> {
        let tree = if menu.items().is_some() { menu.clone() } else { self.property(menu, "menu") };
        let mut entries = Vec::new();
        match tree.items() {
            Some(_) => self.add_entries(&tree, false, &mut Vec::new(), &mut entries)?,
            None => self.add_entries(&self.parts_of(menu), true, &mut Vec::new(), &mut entries)?,
        }
        Ok(entries)
    }

    fn parts_of(&self, resource: &Value) -> Value {
        self.follow_path(resource.clone(), &["o".into(), "hasmenupart".into()])
    }

    /// `above` has the id and the place of each entry that these are below.
    fn add_entries(
        &mut self,
        items: &Value,
        by_edges: bool,
        above: &mut Vec<(Value, usize)>,
        entries: &mut Vec<Entry>,
    ) -> RenderResult {
        let mut place = 0;
        for item in items.each() {
            self.spend(2 * LOOKUP_STEPS)?;
            let (written, below) = match (item.items(), item.get("id")) {
                (Some([id, below]), _) => (id, below.clone()),
                (_, Some(id)) => (id, item.get("tree").cloned().unwrap_or_default()),
                _ => (item, if by_edges { self.parts_of(item) } else { Value::Undefined }),
            };
            // A hidden resource has no id.
            let id = self.property(written, "id");
            if id.is_defined() && above.len() < MAX_LEVELS && above.iter().all(|(other, _)| *other != id) {
                place += 1;
                above.push((id.clone(), place));
                entries.push(Entry { id, path: above.iter().map(|(_, place)| *place).collect() });
                self.add_entries(&below, by_edges, above, entries)?;
                above.pop();
            }
        }
        Ok(())
    }
}

/// Returns the entries below `path`, as pairs of an id and what is below that.
fn subtree(entries: &[Entry], path: &[usize]) -> Value {
    let start = entries.partition_point(|entry| *entry.path <= *path);
    let below = &entries[start..start + entries[start..].partition_point(|entry| entry.path.starts_with(path))];
    let children = below.iter().filter(|entry| entry.path.len() == path.len() + 1);
    children.map(|child| Value::from_iter([child.id.clone(), subtree(below, &child.path)])).collect()
}

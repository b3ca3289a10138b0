//! Lets an imported menu fill this site's `main_menu`, unless the site has filled that itself.

use annal_domain::text::quoted;
use annal_domain::{Facts, Id, Reference, Resource, Value};
use serde_json::Value as Json;

use crate::reading::Reading;

pub(crate) const MAIN_MENU: &str = "main_menu";
/// The predicate from a menu to its entries.
pub(crate) const MENU_PART: &str = "hasmenupart";

/// Writes `entries`, a record with only the entries of the imported menu `uri`, to the main menu as well. That must be
/// empty, or still be as an earlier import of this menu left it.
pub(crate) fn offer(reading: &mut Reading, line: u64, uri: &str, mut entries: Json) {
    let present = reading.present;
    let of = |reference: &str| present.find(&Reference::parse(reference)).map(|menu| content(present, menu));
    let Some(current) = of(MAIN_MENU) else { return };
    if current == (Vec::new(), None) || Some(current) == of(uri) {
        entries["name"] = MAIN_MENU.into();
        reading.add_lenient(line, entries);
        reading.note(line, format!("{MAIN_MENU} gets the entries of the menu {}", quoted(uri)));
    } else {
        reading
            .note(line, format!("{MAIN_MENU} stays as this site has filled it; {} is a menu beside it", quoted(uri)));
    }
}

/// Returns the entries of a menu, and the tree that a menu from Zotonic has besides.
fn content(facts: &dyn Facts, menu: &Resource) -> (Vec<Id>, Option<Value>) {
    let predicate = facts.find_predicate(&Reference::parse(MENU_PART));
    let edges = predicate.map_or(&[][..], |predicate| facts.edges_via(menu.id, predicate.id));
    (
        edges.iter().map(|edge| edge.object).collect(),
        menu.properties.value("menu").filter(|tree| !tree.items().is_empty()),
    )
}

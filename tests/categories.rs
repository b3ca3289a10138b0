use serde_json::json;

use crate::harness::*;

#[test]
fn a_new_site_has_the_installed_categories_and_predicates() {
    let site = Site::new();
    let categories = site.anonymous().get("categories").ok();
    let order = "other text article news person location website event artifact media image video audio document collection query \
        categorization keyword menu meta category predicate content_group acl_user_group acl_collaboration_group organization";
    assert_eq!(names(&categories["items"]), order);
    assert_has(
        &categories["items"][2],
        json!({"id": 106, "parent": "text", "level": 2, "children": ["news"], "title": {"tr": {"nl": "Artikel"}}}),
    );
    let predicates = site.anonymous().get("predicates?lang=en").ok();
    assert_has(
        &predicates["items"][1],
        json!({"id": 301, "name": "author", "subject_categories": [], "object_categories": ["person"]}),
    );
    assert_has(
        &predicates["items"][6],
        json!({"id": 310, "name": "haspart", "title": "Contains", "subject_categories": ["collection"]}),
    );
    assert_has(
        &site.read("administrator"),
        json!({"id": 1, "category": "person", "title": "Site Administrator", "is_protected": true}),
    );
}

#[test]
fn a_category_moves_with_its_resources_but_never_into_a_cycle() {
    let site = Site::new();
    site.create("poem", "category", json!({}));
    site.create("ode", "category", json!({"parent": "poem"}));
    site.create("autumn", "ode", json!({}));
    assert_eq!(site.find("cat=text"), "");
    assert_has(
        &site.patch("poem", json!({"parent": "text", "before": "article"})).ok(),
        json!({"parent": "text", "version": 2}),
    );
    assert_eq!(site.find("cat=text"), "autumn");
    assert!(site.names("categories").starts_with("other text poem ode article"));
    site.patch("poem", json!({"parent": "ode"})).refused(
        422,
        "invalid_value",
        "parent: it cannot be placed under itself",
    );
    site.patch("poem", json!({"parent": "autumn"})).refused(422, "unknown_reference", "parent: there is no category");
    site.patch("poem", json!({"parent": "acl_user_group"})).refused(409, "in_use", "parent: ");
    site.patch("autumn", json!({"category": "category"})).refused(422, "invalid_value", "category: ");
}

#[test]
fn a_deleted_category_leaves_its_resources_and_children_to_others() {
    let site = Site::new();
    site.create("poem", "category", json!({"parent": "text"}));
    site.create("ode", "category", json!({"parent": "poem"}));
    site.create("loose", "category", json!({}));
    site.create("rhymes", "predicate", json!({"object_categories": ["poem"]}));
    for (name, category) in [("a", "poem"), ("b", "ode"), ("c", "loose")] {
        site.create(name, category, json!({}));
    }
    site.delete("resources/poem").ok();
    assert_eq!([&site.read("ode")["parent"], &site.read("rhymes")["object_categories"][0]], ["text", "text"]);
    site.delete("resources/ode?successor=news").ok();
    site.delete("resources/loose").ok();
    assert_eq!(["a", "b", "c"].map(|name| site.read(name)["category"].clone()), ["text", "news", "other"]);
}

use super::*;

fn entry(id: u32, label: &str, parent: u32, kind: &str, target: impl std::fmt::Display) -> String {
    let more = [
        term("nav_menu", if id < 90 { "primary" } else { "footer" }),
        // The file has the entries in the reverse of their order.
        wp("menu_order", 100 - id),
        field("_menu_item_type", kind),
        field("_menu_item_object", "category"),
        field(if kind == "custom" { "_menu_item_url" } else { "_menu_item_object_id" }, target),
        field("_menu_item_menu_item_parent", parent),
    ];
    item(id, "nav_menu_item", label, "", &more)
}

fn content() -> Vec<String> {
    vec![
        wp("category", wp("term_id", 7) + &wp("category_nicename", "boats") + &wp("cat_name", "Boats")),
        item(1, "page", "About", "", &[link("/about/")]),
        item(2, "page", "Crew", "", &[link("/crew/")]),
        item(3, "page", "Secret", "", &[wp("status", "private")]),
        item(4, "page", "Secret", "", &[wp("status", "trash")]),
    ]
}

/// The titles in a menu, with those below an entry in brackets.
fn outline(client: &Client, menu: &str) -> String {
    let parts = client.get(&format!("resources/{menu}?expand=hasmenupart")).ok()["o"]["hasmenupart"].take();
    let entry = |part: &Json| match (part["title"].as_str().unwrap(), outline(client, &part["id"].to_string())) {
        (title, below) if below.is_empty() => title.to_owned(),
        (title, below) => format!("{title} [{below}]"),
    };
    parts.as_array().into_iter().flatten().map(entry).collect::<Vec<_>>().join(", ")
}

#[test]
fn menus_keep_their_order_labels_and_levels_and_tell_nothing_of_what_is_hidden() {
    let entries = vec![
        entry(20, "Chart", 0, "custom", "https://charts.example/"),
        entry(21, "Secret plans", 0, "post_type", 3),
        entry(22, "", 0, "post_type", 3),
        entry(23, "Secret plans", 0, "post_type", 4),
        entry(24, "Secret", 0, "custom", "/x").replacen("<wp:status>publish", "<wp:status>draft", 1),
        entry(25, "", 27, "taxonomy", 7),
        entry(26, "Our people", 27, "post_type", 2),
        entry(27, "", 0, "post_type", 1),
        entry(90, "One", 91, "custom", "BASE/crew/"),
        entry(91, "Two", 90, "custom", "#"),
    ];
    let blog = |entries: &[String]| export(BASE, &[&content(), entries].concat());
    let site = Site::new();
    let visitor = site.anonymous();
    import_twice(&site, &blog(&entries), "");
    assert_eq!(outline(&visitor, "main_menu"), "About [Our people, Boats], Chart");
    let home = visitor.get("/").text;
    let target = |label: &str| {
        let link = home.split_once(&format!("\">{label}</a>")).unwrap().0.rsplit('"').next().unwrap();
        follow(&visitor, link)
    };
    assert_eq!([target("About").0, target("Our people").0], ["/about", "/crew"]);
    assert_eq!(target("Chart").1.header("location"), "https://charts.example/");
    let menus = visitor.get("search?cat=menu&is_findable=all&fields=*");
    assert_contains(&menus.text, &["footer", "\"/crew/\"", "Two"]);
    assert!(!menus.text.contains("Secret") && !home.contains("Secret"));

    assert_eq!(import_twice(&site, &blog(&entries[1..]), "")["deleted"], 1);
    assert_eq!(outline(&visitor, "main_menu"), "About [Our people, Boats]");
    site.create("own", "text", json!({"title": "Own", "is_published": true}));
    site.patch("main_menu", json!({"o": {"hasmenupart": ["own"]}})).ok();
    assert_noted(&import_twice(&site, &blog(&entries), ""), "main_menu stays as this site has filled it");
    assert_eq!(outline(&visitor, "main_menu"), "Own");
}

#[test]
fn a_block_theme_s_menu_comes_along() {
    let blocks = r##"<!-- wp:home-link /--><!-- wp:navigation-submenu {"label":"More","url":"#"} -->
        <!-- wp:navigation-link {"label":"Boats","type":"category","id":7,"kind":"taxonomy"} /-->
        <!-- wp:navigation-link {"label":"Secret","type":"page","id":3,"kind":"post-type"} /-->
        <!-- /wp:navigation-submenu --><!-- wp:page-list /--><!-- wp:search /-->"##;
    let hidden = item(9, "wp_navigation", "Main", blocks, &[wp("status", "draft")]);
    let site = Site::new();
    import_twice(
        &site,
        &export(BASE, &[content(), vec![item(8, "wp_navigation", "Top", blocks, &[]), hidden]].concat()),
        "",
    );
    assert_eq!(outline(&site.anonymous(), "main_menu"), "Home, More [Boats], About, Crew");
}

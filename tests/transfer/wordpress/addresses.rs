//! Languages, and the addresses that items had.

use super::*;

fn polylang(id: u32, title: &str, path: &str, language: &str, group: &str, more: &[String]) -> String {
    let own = [link(path), term("language", language), term("post_translations", group)];
    item(id, "post", title, &format!("Text of {title}."), &[more, &own].concat())
}

#[track_caller]
fn assert_leads_to(site: &Site, cases: &[(&str, &str, &str)]) {
    for (path, title, language) in cases {
        let (_, page) = follow(&site.anonymous(), path);
        assert!(page.text.contains(&format!("Text of {title}.")), "{path}: {}", page.text);
        assert_eq!(page.header("content-language"), *language, "{path}");
    }
}

#[test]
fn public_translations_become_one_resource_and_keep_their_addresses() {
    let comment = wp("comment", wp("comment_id", 1) + &wp("comment_approved", 1));
    let blog = |status: &str| {
        let more = [wp("status", status), wp("post_name", "quay"), field("_wp_old_slug", "steiger"), comment.clone()];
        let items = [
            polylang(1, "Quay", "/quay/", "en", "pll_1", &[]),
            polylang(2, "Kade", "/nl/quay/", "nl", "pll_1", &more),
            polylang(3, "Rope", "/en/rope/", "en", "pll_2", &[]),
            polylang(4, "Touw", "/nl/touw/", "nl", "pll_2", &[wp("post_password", "x")]),
            polylang(5, "Mast", "/en/mast/", "en", "pll_3", &[]),
            polylang(6, "Paal", "/nl/mast/", "nl", "pll_4", &[]),
        ];
        export(BASE, &items)
    };
    let cases = [
        ("/quay/", "Quay", "en"),
        ("/?p=1", "Quay", "en"),
        ("/nl/quay/", "Kade", "nl"),
        ("/?p=2", "Kade", "nl"),
        ("/nl/steiger/", "Kade", "nl"),
        ("/en/rope/", "Rope", "en"),
        ("/en/mast/", "Mast", "en"),
    ];
    let with_one_language = Site::new();
    import_twice(&with_one_language, &blog("publish"), "");
    assert_leads_to(&with_one_language, &cases);
    assert_leads_to(&with_one_language, &[("/nl/mast/", "Paal", "en")]);

    for status in ["draft", "trash"] {
        let site = Site::with_flags("--languages en,nl");
        import_twice(&site, &blog("publish"), "");
        assert_leads_to(&site, &cases);
        assert_leads_to(&site, &[("/nl/mast/", "Paal", "nl")]);
        let public = || site.anonymous().get("search?cat=article,keyword&fields=*&sort=id");
        let quay = json!({"language": ["en", "nl"], "title": trans(json!({"en": "Quay", "nl": "Kade"}))});
        let items = public().ok()["items"].take();
        assert_has(&items, json!([quay, {"title": "Rope"}, {"title": "Mast"}, {"title": "Paal", "language": ["nl"]}]));
        assert_eq!(site.get(&format!("search?cat=comment&hasobject=[{},about]", items[0]["id"])).ok()["total"], 1);
        assert!(!public().text.contains("Touw"));

        import_twice(&site, &blog(status), "");
        assert!(!public().text.to_lowercase().contains("kade"), "{}", public().text);
        assert_leads_to(&site, &cases[..2]);
        import_twice(&site, &blog("publish"), "");
        assert_leads_to(&site, &cases);
    }
}

#[test]
fn an_export_of_one_language_leaves_the_others_alone() {
    let quay = polylang(1, "Quay", "/quay/", "en", "pll_1", &[]);
    let dutch = |title| polylang(2, title, "/nl/kade/", "nl", "pll_1", &[]);
    let site = Site::with_flags("--languages en,nl");
    import_twice(&site, &export(BASE, &[quay.clone(), dutch("Kade")]), "");
    assert_eq!(import_twice(&site, &export(BASE, &[quay]), "")["commits"], 0);
    assert_has(&import_twice(&site, &export(BASE, &[dutch("Kaai")]), ""), json!({"created": 0, "updated": 1}));
    assert_leads_to(&site, &[("/quay/", "Quay", "en"), ("/nl/kade/", "Kaai", "nl")]);
}

#[test]
fn wpml_gives_languages_by_its_fields_or_by_the_address() {
    let post = |id, title: &str, path: &str, more: &[String]| {
        item(id, "post", title, &format!("Text of {title}."), &[more, &[link(path)]].concat())
    };
    let stated = |code: &str| [field("_wpml_import_language_code", code), field("_wpml_import_translation_group", 8)];
    let items = [
        post(1, "Quay", "/quay/", &stated("en")),
        post(2, "Kade", "/quay/?lang=nl", &stated("nl")),
        post(3, "Boei", "/buoy/?lang=nl", &[]),
        post(4, "Buoy", "/buoy/", &[]),
        post(5, "Touw", "/nl/touw/", &[]),
    ];
    let site = Site::with_flags("--languages en,nl");
    assert_noted(&import_twice(&site, &export(BASE, &items), ""), "the blog is in en, nl");
    assert_eq!(site.get("search?cat=article").ok()["total"], 4);
    assert_eq!(site.get("search?cat=article&language=nl").ok()["total"], 3);
    let dutch = [("/quay/?lang=nl", "Kade", "nl"), ("/buoy/?lang=nl", "Boei", "nl"), ("/nl/touw/", "Touw", "nl")];
    assert_leads_to(&site, &dutch);
    assert_leads_to(&site, &[("/quay/", "Quay", "en"), ("/buoy/", "Buoy", "en")]);
}

#[test]
fn a_taxonomy_that_is_only_called_language_gives_keywords() {
    let site = Site::new();
    import_twice(&site, &export(BASE, &[item(1, "post", "Loops", "", &[term("language", "php")])]), "");
    assert_eq!(titled(&site, "Loops")["language"], json!(["en"]));
    assert_eq!(titles(&site, "cat=keyword"), json!(["php"]));
}

#[test]
fn old_slugs_and_dates_redirect_to_what_is_public() {
    let post = |id, slug: &str, more: &[String]| {
        let own = [link(&format!("/2021/03/04/{slug}/")), wp("post_name", slug)];
        item(id, "post", slug, &format!("Text of {slug}."), &[more, &own].concat())
    };
    let old = |slug: &str| field("_wp_old_slug", slug);
    let items = [
        post(1, "flood", &[old("mar%c3%a9e"), old("ebb"), field("_wp_old_date", "2019-12-31")]),
        post(2, "ebb", &[]),
        post(3, "plan", &[old("scheme"), wp("status", "private")]),
    ];
    let site = Site::new();
    import_twice(&site, &export(BASE, &items), "");
    let visitor = site.anonymous();
    for path in ["/2021/03/04/mar%C3%A9e/", "/2019/12/31/flood/", "/2019/12/31/ebb"] {
        let reply = visitor.get(path);
        assert_eq!((reply.status, reply.header("location")), (301, "/2021/03/04/flood"), "{path}");
    }
    assert_leads_to(&site, &[("/2021/03/04/ebb/", "ebb", "en")]);
    assert_eq!(visitor.get("/2021/03/04/scheme/").status, 404);
    assert!(!visitor.get("search?fields=*&pagelen=100").text.contains("scheme"));
}

#[test]
fn links_and_old_addresses_lead_to_pages_at_and_beside_the_server_s_paths() {
    let page = |id, title: &str, path: &str| item(id, "page", title, &format!("Text of {title}."), &[link(path)]);
    let text = r#"<a href="BASE/admin/crew/#top">1</a><a href='/ticket?a=1'>2</a><a href="/admin/other">3</a>"#;
    let entry =
        [term("nav_menu", "top"), field("_menu_item_type", "custom"), field("_menu_item_url", "BASE/admin/crew/")];
    let beside = ["/api/", "/id/", "/lib/", "/image/", "/media/inline/", "/ticket/"];
    let mut items = vec![
        item(1, "post", "Links", text, &[]),
        item(2, "nav_menu_item", "Our crew", "", &entry),
        page(3, "Crew", "/admin/crew/"),
        polylang(4, "Roer", "/nl/admin/roer/", "nl", "pll_1", &[]),
    ];
    items.extend((10..).zip(beside).map(|(id, path)| page(id, path, path)));
    let site = Site::with_flags("--languages en,nl");
    import_twice(&site, &export(BASE, &items), "");
    assert_contains(
        &body(&site, "Links"),
        &[r#""/admin-page/crew#top""#, r#""/ticket-page?a=1""#, r#""/admin/other""#],
    );
    let menus = site.get("search?cat=menu&fields=*&filter.title=Our%20crew").ok();
    assert_has(&menus["items"], json!([{"website": "/admin-page/crew"}]));
    assert_leads_to(&site, &beside.map(|path| (path, path, "en")));
    assert_leads_to(&site, &[("/nl/admin/roer/", "Roer", "nl")]);
}

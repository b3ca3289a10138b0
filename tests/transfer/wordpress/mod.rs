mod addresses;
mod bodies;
mod export;
mod files;
mod menus;

use std::sync::atomic::Ordering;

use serde_json::json;

use self::export::*;
use super::*;
use crate::media::fetching::origin;

const BLOG: &str = include_str!("blog.xml");

fn titles(client: &Client, terms: &str) -> Json {
    let items = client.get(&format!("search?{terms}&sort=id")).ok()["items"].take();
    items.as_array().unwrap().iter().map(|item| item["title"].clone()).collect()
}

#[test]
fn a_blog_arrives_whole_and_only_what_was_public_is() {
    let folder = Folder::new();
    let (port, downloads) = origin();
    folder.write("blog.xml", BLOG.replace("PORT", &port.to_string()));
    let summary = folder.json("import blog.xml");
    assert_has(&summary, json!({"left_out": 2, "files": 0}));
    for part in ["`nav_menu_item`", "spam", "<script>", "password", "--fetch-media"] {
        assert_noted(&summary, part);
    }
    assert_noted(&folder.json("import blog.xml --fetch-media"), "media.allow_private");
    assert_eq!(downloads.load(Ordering::SeqCst), 0);
    let fetch = "import blog.xml --fetch-media --media-allow-private";
    assert_has(&folder.json(fetch), json!({"created": 0, "updated": 1, "files": 1}));
    assert_eq!((&folder.json(fetch)["commits"], downloads.load(Ordering::SeqCst)), (&json!(0), 1));

    let site = Site::on(folder, "");
    let visitor = site.anonymous();
    let post = visitor.get("search?cat=article&fields=*&expand=author,subject,depiction").ok()["items"].take();
    assert_has(
        &post,
        json!([{
            "title": "Marée & wind", "created": "2020-05-04T09:00:00Z", "publication_start": "2020-05-04T09:00:00Z",
            "o": {"author": [{"title": "Ada"}], "subject": [{"title": "Rope"}, {"title": "Sloops"}], "depiction": [{"title": "Photo"}]},
        }]),
    );
    assert_eq!(post[0]["body"].as_str().unwrap().replace('\n', ""), r"<p>One<br>two</p><p>C:\tides\new</p>");
    assert_eq!(site.get("search?cat=article").ok()["total"], 5);
    assert_eq!(titles(&visitor, "cat_exact=text"), json!(["About"]));
    assert_eq!(titles(&visitor, "cat=keyword&hasobjectpredicate=haspart"), json!(["Boats & ships"]));
    assert_eq!(titles(&visitor, &format!("cat=comment&hasobject=[{},about]", post[0]["id"])), json!(["Bo"]));
    assert_eq!(
        (titles(&visitor, "cat=comment"), site.get("search?cat=comment").ok()["total"].take()),
        (json!(["Bo"]), json!(3))
    );
    for address in ["bo@mail.example", "192.0.2.7", "ada@blog.example"] {
        let has = |client: &Client| client.get("search?cat=comment,person&fields=*").text.contains(address);
        assert!(has(&site) && !has(&visitor), "{address}");
    }
    assert!(!site.folder.holds(b"sesame"));

    let arrived = |path: &str| follow(&visitor, path).1;
    for (path, text) in [
        ("/2020/05/tide/", "Marée"),
        ("/?p=1", "Marée"),
        ("/?page_id=2", "About"),
        ("/category/boats/sloops/", "Sloops"),
    ] {
        assert!(arrived(path).text.contains(&format!("<title>{text}")), "{path}");
    }
    assert_eq!(arrived("/Low%20tide-2x1.png").header("content-type"), "image/png");
    assert!(!arrived("/?p=4").text.contains("Private"));
}

#[test]
fn a_blog_means_the_same_however_it_was_saved() {
    let folder = Folder::new();
    let blog = BLOG.replace("PORT", "1");
    folder.write("blog.xml", &blog);
    folder.run("import blog.xml");
    let variants = [
        format!("\u{feff}\n{}", blog.replace('\n', "\r\n")).into_bytes(),
        blog.replace('\n', "\r").into(),
        blog.replace("1.2", "1.1").into(),
        latin(&blog.replace("UTF-8", "ISO-8859-1")),
        utf16(&format!("\u{feff}{}", blog.replace("UTF-8", "UTF-16")), u16::to_le_bytes),
    ];
    for (number, bytes) in variants.iter().enumerate() {
        folder.write("blog.xml", bytes);
        assert_eq!(folder.json("import blog.xml")["commits"], 0, "variant {number}");
    }
}

#[test]
fn what_went_to_the_trash_is_not_public_and_children_keep_their_order() {
    let page = |id: u32, parent: u32, order: u32| {
        let place = format!("<wp:post_parent>{parent}</wp:post_parent><wp:menu_order>{order}</wp:menu_order>");
        format!(
            "<item><title>P{id}</title><wp:post_id>{id}</wp:post_id>{place}<wp:post_type>page</wp:post_type></item>"
        )
    };
    let entry =
        "<item><wp:post_id>30</wp:post_id><wp:status>publish</wp:status><wp:post_type>form_entry</wp:post_type></item>";
    let more = [page(20, 0, 1), page(21, 20, 2), page(22, 20, 0), entry.into(), "</channel>".into()].concat();
    let folder = Folder::new();
    let blog = BLOG.replace("PORT", "1").replace("</channel>", &more);
    for text in [blog.clone(), blog.replacen("<wp:status>publish", "<wp:status>trash", 1)] {
        folder.write("blog.xml", text);
        folder.run("import blog.xml --category other");
    }
    assert_eq!(found(&folder, "cat=article,comment,media,other is_published=true"), json!([]));
    assert_has(
        &found(&folder, "text=p20 expand=haspart")[0]["o"]["haspart"],
        json!([{"title": "P22"}, {"title": "P21"}]),
    );
}

#[test]
fn a_broken_export_is_refused_with_its_line() {
    let folder = Folder::new();
    for (text, start) in [
        (BLOG.replace("Ada</wp:author_display_name>", "Ada</wp:other>"), "blog.xml:9: "),
        (BLOG.lines().take(14).collect::<Vec<_>>().join("\n"), "blog.xml:14: "),
        (BLOG.replace("<wp:wxr_version>1.2", "<wp:wxr_version>2.0"), "blog.xml:8: only the WXR versions"),
        (BLOG.replace("<wp:wxr_version>1.2</wp:wxr_version>", ""), "blog.xml:1: it has no <wp:wxr_version>"),
    ] {
        folder.write("blog.xml", text);
        let message = refusal(&folder, "import blog.xml");
        assert!(message.starts_with(&format!("error: {start}")), "{message}");
    }
    assert_eq!(folder.run("log --since 2"), "");
}

#[test]
fn only_comments_that_visitors_saw_are_published() {
    let comment = |(id, kind): (usize, &str)| {
        format!(
            "<wp:comment><wp:comment_id>{id}</wp:comment_id><wp:comment_author>by {kind}</wp:comment_author>\
             <wp:comment_approved>1</wp:comment_approved><wp:comment_type>{kind}</wp:comment_type></wp:comment>"
        )
    };
    let comments: String = (1..).zip(["", "comment", "pingback", "note", "order_note"]).map(comment).collect();
    let blog = format!(
        r#"<?xml version="1.0"?><rss xmlns:wp="http://wordpress.org/export/1.2/"><channel><link>https://blog.example</link>
        <wp:wxr_version>1.2</wp:wxr_version><item><title>Tide</title><wp:post_id>7</wp:post_id><wp:status>publish</wp:status>
        <wp:post_type>post</wp:post_type>{comments}</item></channel></rss>"#
    );
    let site = Site::new();
    assert_eq!(site.try_send("POST", "import", blog.as_bytes()).unwrap().ok()["left_out"], 0);
    let items = ["by", "by comment", "by pingback"].map(|title| json!({"title": title}));
    assert_has(&site.anonymous().get("search?cat=comment&sort=id").ok(), json!({"items": items}));
    assert_eq!(site.get("search?cat=comment").ok()["total"], 5);
}

use super::*;

fn paragraph(text: &str) -> String {
    format!("<!-- wp:paragraph --><p>{text}</p><!-- /wp:paragraph -->")
}

fn use_of(id: u32) -> String {
    format!(r#"<!-- wp:block {{"ref":{id}}} /-->"#)
}

#[test]
fn footnotes_are_in_the_body_and_link_both_ways() {
    let mark = |id: &str| format!(r##"<sup data-fn="{id}"><a href="#{id}" id="{id}-link">*</a></sup>"##);
    let text = paragraph(&format!("Ebb{}{}", mark("a"), mark("7c-e1"))) + "<!-- wp:footnotes /--><!-- wp:calendar /-->";
    let notes = json!([{"id": "a", "content": "At <em>noon</em>."}, {"id": "7c-e1", "content": "Or later."}]);
    let items = [
        item(1, "post", "Ebb", &text, &[field("footnotes", notes)]),
        item(2, "post", "None", "Text", &[field("footnotes", "")]),
    ];
    let site = Site::new();
    assert_noted(&import_twice(&site, &export(BASE, &items), ""), "the block `calendar` is left out");
    let html = body(&site, "Ebb");
    assert_contains(&html, &["At <em>noon</em>.", "Or later."]);
    let targets: Vec<_> = html.split("href=\"#").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    assert_eq!(targets.len(), 4);
    targets.iter().for_each(|id| assert_contains(&html, &[&format!("id=\"{id}\"")]));
    ["Ebb", "None"].iter().for_each(|title| assert_has(&titled(&site, title), json!({"private_fields": null})));
}

#[test]
fn a_public_pattern_stands_where_it_is_used_with_its_overrides() {
    let bound = |block: &str, name: &str, html: &str| {
        let metadata =
            json!({"metadata": {"name": name, "bindings": {"__default": {"source": "core/pattern-overrides"}}}});
        format!("<!-- wp:{block} {metadata} -->{html}<!-- /wp:{block} -->")
    };
    let card = bound("heading", "Who", "<h2>Name</h2>") + &bound("button", "Go", r#"<div><a href="/a">Go</a></div>"#);
    let values = json!({"ref": 16, "content": {"Who": {"content": "Ada"}, "Go": {"text": "Sail", "url": "/b"}}});
    let text = [10, 12, 13, 14, 15, 99, 2, 16].map(use_of).concat() + &format!("<!-- wp:block {values} /-->");
    let items = [
        item(1, "post", "Visit", &text, &[]),
        item(2, "post", "Other", "Secret", &[wp("status", "draft")]),
        item(10, "wp_block", "", &(paragraph("Outer") + &use_of(11)), &[]),
        item(11, "wp_block", "", &(paragraph("Inner") + &use_of(10)), &[]),
        item(12, "wp_block", "", &paragraph("Secret"), &[wp("status", "draft")]),
        item(13, "wp_block", "", &paragraph("Secret"), &[wp("status", "private")]),
        item(14, "wp_block", "", &paragraph("Secret"), &[wp("status", "trash")]),
        item(15, "wp_block", "", &paragraph("Secret"), &[wp("post_password", "x")]),
        item(16, "wp_block", "", &card, &[]),
    ];
    let site = Site::new();
    let summary = import_twice(&site, &export(BASE, &items), "");
    ["inside itself", "was not public", "does not have it"].iter().for_each(|part| assert_noted(&summary, part));
    assert_eq!(
        body(&site, "Visit"),
        r#"<p>Outer</p><p>Inner</p><h2>Name</h2><div><a href="/a">Go</a></div><h2>Ada</h2><div><a href="/b">Sail</a></div>"#
    );
}

#[test]
fn patterns_that_multiply_or_nest_without_end_are_refused_with_their_line() {
    let folder = Folder::new();
    for (count, uses, cause) in [(30, 2, "add more text"), (50, 1, "are nested more than")] {
        let pattern = |id| item(id, "wp_block", "", &(paragraph(&"x".repeat(500)) + &use_of(id + 1).repeat(uses)), &[]);
        let items: Vec<_> =
            [item(100, "post", "A", &use_of(1), &[])].into_iter().chain((1..count).map(pattern)).collect();
        folder.write("blog.xml", export(BASE, &items));
        assert_contains(
            &refusal(&folder, "import blog.xml"),
            &[&format!("blog.xml:2: body: its synced patterns {cause}")],
        );
    }
}

#[test]
fn an_address_that_wordpress_embeds_becomes_a_player() {
    let block = "<!-- wp:embed --><figure><div class=\"wp-block-embed__wrapper\">\n\
        https://www.youtube.com/watch?v=Aa_1&amp;t=1m5s\n</div></figure><!-- /wp:embed -->";
    let classic = "See https://youtu.be/inline here.\n\nhttps://youtu.be/Bb-2\n\n[embed width=\"9\"]https://vimeo.com/31/c0de[/embed]\n\n\
        <p>https://open.spotify.com/track/Cc3</p>[youtube=https://youtube.com/shorts/Dd4] [vimeo 55]\n\n\
        https://files.example/horn.mp3\n\nhttps://social.example/status/1\n\n<pre>\nhttps://youtu.be/code\n</pre>";
    let site = Site::new();
    let items = [item(1, "post", "Block", block, &[]), item(2, "post", "Classic", classic, &[])];
    assert_noted(&import_twice(&site, &export(BASE, &items), ""), "`social.example` becomes a link");
    assert_contains(&body(&site, "Block"), &[r#"<iframe src="https://www.youtube.com/embed/Aa_1?start=65""#]);
    let html = body(&site, "Classic");
    let frames: Vec<_> =
        html.split("<iframe src=\"https://").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
    assert_eq!(
        frames,
        [
            "www.youtube.com/embed/Bb-2",
            "player.vimeo.com/video/31?h=c0de",
            "open.spotify.com/embed/track/Cc3",
            "www.youtube.com/embed/Dd4",
            "player.vimeo.com/video/55"
        ]
    );
    assert_contains(
        &html,
        &["<audio", r#"<a href="https://social.example/status/1">"#, "See https://youtu.be/inline here."],
    );
}

#[test]
fn control_characters_are_left_out_with_a_note_that_names_the_item() {
    let site = Site::new();
    let summary = import_twice(&site, &export(BASE, &[item(1, "post", "Kn\u{1}ots", "a\0b\u{b}c", &[])]), "");
    assert_noted(&summary, "control characters are left out of `Knots`");
    assert_eq!(body(&site, "Knots"), "<p>ab c</p>");
}

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering};

use super::*;
use crate::media::png;

/// Serves a picture at each path that ends in `.png`, and returns its own address.
fn old_host() -> String {
    old_host_without(|_| false)
}

/// Answers 404 to each request line for which `is_gone` holds.
fn old_host_without(is_gone: impl Fn(&str) -> bool + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    let answer = move |mut stream: std::net::TcpStream| {
        let head: Vec<_> =
            BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let body = if head[0].contains(".png ") { png(4, 2) } else { b"Tables".to_vec() };
        let status = if is_gone(&head[0]) { "404 Not Found" } else { "200 OK" };
        _ = stream.write_all(&[format!("HTTP/1.1 {status}\r\nConnection: close\r\n\r\n").into_bytes(), body].concat());
    };
    std::thread::spawn(move || listener.incoming().flatten().for_each(answer));
    address
}

fn attachment(id: u32, name: &str, parent: u32) -> String {
    let url = wp("attachment_url", format!("BASE/wp-content/uploads/{name}"));
    item(id, "attachment", name, "", &[url, wp("status", "inherit"), wp("post_parent", parent)])
}

#[test]
fn fetched_files_are_used_in_bodies_in_every_form_of_their_address() {
    let base = old_host();
    let host = base.trim_start_matches("http://");
    let forms = [
        ("BASE/wp-content/uploads/quay.png", "quay.png"),
        ("BASE/wp-content/uploads/quay-300x200.png", "quay.png"),
        ("BASE/wp-content/uploads/quay.png?w=90&amp;ssl=1", "quay.png"),
        ("https://HOST/wp-content/uploads/quay.png", "quay.png"),
        ("//HOST/wp-content/uploads/big.png", "big-scaled.png"),
        ("/wp-content/uploads/big-1024x683.png", "big-scaled.png"),
        ("../wp-content/uploads/caf%C3%A9-8x8.png", "café-8x8.png"),
        ("BASE/wp-content/uploads/loose.png", "loose.png"),
    ];
    let pictures = forms.map(|(address, _)| format!("<img src='{}'>", address.replace("HOST", host))).concat();
    let text = pictures
        + r#"<img class="wp-image-2" src="https://staging.example/wp-content/uploads/quay.png"
            srcset="BASE/wp-content/uploads/quay-9x9.png 9w, BASE/wp-content/uploads/quay.png 99w">
        <picture><source srcset="BASE/wp-content/uploads/quay.png 1x,BASE/wp-content/uploads/big.png 2x"></picture>
        <a href="BASE/wp-content/uploads/tides.txt#top">Tides</a> <a href="BASE/photos/#end">Self</a>
        <img src="https://other.example/wp-content/uploads/quay.png">"#;
    let comment = wp("comment_approved", 1) + &wp("comment_content", "&lt;img src='/wp-content/uploads/hidden.png'>");
    let items = [
        item(1, "post", "Photos", &text, &[link("/photos/"), wp("comment", comment)]),
        item(9, "post", "Draft", r#"<img src="/wp-content/uploads/plan.png">"#, &[wp("status", "draft")]),
        attachment(2, "quay.png", 1),
        attachment(3, "big-scaled.png", 9),
        attachment(4, "café-8x8.png", 0),
        attachment(5, "tides.txt", 0),
        attachment(6, "hidden.png", 9),
    ];
    let blog = export(&base, &items);
    let site = Site::with_flags("--media-allow-private");
    import_twice(&site, &blog, "");
    assert_contains(&body(&site, "Photos"), &[&format!("{base}/wp-content/uploads/quay-300x200.png")]);
    assert_eq!(import_twice(&site, &blog, "fetch_media=true")["files"], 7);
    assert_eq!(import_twice(&site, &blog, "")["commits"], 0);

    let html = body(&site, "Photos");
    let address = |title: &str| format!("/media/inline/id/{}", titled(&site, title)["id"]);
    let sources = sources(&html);
    let last = [address("quay.png"), "https://other.example/wp-content/uploads/quay.png".into()];
    assert_eq!(sources, [&forms.map(|(_, title)| address(title))[..], &last].concat());
    assert!(!html.contains(host), "{html}");
    let srcset = format!(r#"srcset="{} 1x, {} 2x""#, address("quay.png"), address("big-scaled.png"));
    assert_contains(&html, &[&srcset, r#"width="300""#, &(address("tides.txt") + "#top"), r#"href="/photos/#end""#]);
    let visitor = site.anonymous();
    let old = ["/wp-content/uploads/big-10x10.png", "/wp-content/uploads/loose.png"];
    for path in sources[..forms.len()].iter().chain(&old) {
        assert_eq!(follow(&visitor, path).1.header("content-type"), "image/png", "{path}");
    }
    ["hidden.png", "plan.png"].iter().for_each(|title| assert_eq!(visitor.get(&address(title)).status, 404));

    // Another site has other ids for the same files.
    site.folder.run("export --output all.jsonl");
    let other = Site::new();
    other.create("first", "text", json!({}));
    other.folder.run(&format!("import {}", site.folder.0.path().join("all.jsonl").display()));
    let moved = format!("/media/inline/id/{}#top", titled(&other, "tides.txt")["id"]);
    assert!(!html.contains(&moved));
    assert_contains(&body(&other, "Photos"), &[&moved]);
}

#[test]
fn posts_find_the_files_of_an_earlier_export() {
    let base = old_host();
    let site = Site::with_flags("--media-allow-private");
    import_twice(&site, &export(&base, &[attachment(2, "big-scaled.png", 0)]), "fetch_media=true");
    let post = item(1, "post", "Photos", r#"<img src="BASE/wp-content/uploads/big-30x20.png">"#, &[]);
    assert_eq!(import_twice(&site, &export(&base, &[post]), "fetch_media=true")["files"], 0);
    assert_contains(
        &body(&site, "Photos"),
        &[&format!("\"/media/inline/id/{}\"", titled(&site, "big-scaled.png")["id"])],
    );
}

#[test]
fn an_attachment_that_is_a_page_elsewhere_takes_no_links_to_that_host() {
    let elsewhere = old_host();
    let video = item(2, "attachment", "Film", "", &[wp("attachment_url", format!("{elsewhere}/watch?v=1"))]);
    let text = format!(r#"<p><a href="{elsewhere}/watch?v=2">Other</a><a href="{elsewhere}/">Home</a></p>"#);
    let site = Site::with_flags("--media-allow-private");
    import_twice(&site, &export(&old_host(), &[item(1, "post", "Links", &text, &[]), video]), "fetch_media=true");
    assert_eq!(body(&site, "Links"), text);
}

fn sources(html: &str) -> Vec<&str> {
    html.split(" src=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect()
}

#[test]
fn a_background_becomes_a_picture_in_its_block() {
    let text = r#"<!-- wp:cover --><div role="img" aria-label="Dawn" style="background-image:url(UP/sky.png)">Hi</div><!-- /wp:cover -->
        <!-- wp:group {"style":{"background":{"backgroundImage":{"url":"UP/sea.png","id":3}}}} -->
        <div class="wp-block-group"><p>In</p></div><!-- /wp:group -->
        <!-- wp:media-text --><figure style="background-image:url(UP/sky.png)"><img src="UP/sky.png"></figure><!-- /wp:media-text -->
        <!-- wp:html --><h2 style="background: red url(&quot;UP/sand (1).png&quot;)">Shore</h2><!-- /wp:html -->"#;
    let post = item(1, "post", "Views", &text.replace("UP", "BASE/wp-content/uploads"), &[]);
    let base = old_host();
    let site = Site::with_flags("--media-allow-private");
    import_twice(
        &site,
        &export(&base, &[post, attachment(2, "sky.png", 0), attachment(3, "sea.png", 0)]),
        "fetch_media=true",
    );
    let html = body(&site, "Views");
    let address = |title: &str| format!("/media/inline/id/{}", titled(&site, title)["id"]);
    assert_eq!(sources(&html), ["sky.png", "sea.png", "sky.png", "sand (1).png"].map(address));
    assert_contains(&html, &[r#"alt="Dawn""#, r#"<div class="wp-block-group"><img "#]);
    assert!(!html.contains(&base), "{html}");
}

#[test]
fn a_link_keeps_its_old_address_until_its_file_arrives() {
    static IS_BACK: AtomicBool = AtomicBool::new(false);
    let base =
        old_host_without(|line| line.contains("-30x20") || (line.contains("late") && !IS_BACK.load(Ordering::SeqCst)));
    let old = ["net-30x20.png", "late-8x8.png", "later.png?a=1&amp;b=2"]
        .map(|name| format!("{base}/wp-content/uploads/{name}"));
    let text = old.each_ref().map(|address| format!(r#"<img src="{address}">"#)).concat();
    let blog = export(&base, &[item(1, "post", "Photos", &text, &[]), attachment(2, "late.png", 0)]);
    let site = Site::with_flags("--media-allow-private");
    let address = |title: &str| format!("/media/inline/id/{}", titled(&site, title)["id"]);
    assert_eq!(import_twice(&site, &blog, "fetch_media=true")["files"], 1);
    assert_eq!(sources(&body(&site, "Photos")), [&address("net-30x20.png"), &old[1], &old[2]]);
    assert_eq!(titled(&site, "net-30x20.png")["medium"]["original_filename"], "net.png");

    let again = import_twice(&site, &blog, "fetch_media=true");
    assert_has(&again, json!({"updated": 0, "unchanged": 5, "edges_added": 0, "files": 0, "commits": 0}));
    assert_noted(&again, "late.png is left out");

    IS_BACK.store(true, Ordering::SeqCst);
    assert_has(&import_twice(&site, &blog, "fetch_media=true"), json!({"updated": 3, "unchanged": 2, "files": 2}));
    assert_eq!(sources(&body(&site, "Photos")), ["net-30x20.png", "late.png", "later.png"].map(address));
}

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use super::*;
use crate::media::png;

/// Serves a picture at each path that ends in `.png`, and returns its own address.
fn old_host() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    let answer = |mut stream: std::net::TcpStream| {
        let head: Vec<_> =
            BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let body = if head[0].contains(".png ") { png(4, 2) } else { b"Tables".to_vec() };
        _ = stream.write_all(&[b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n".to_vec(), body].concat());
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
    let sources: Vec<_> = html.split(" src=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect();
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

use serde_json::json;

use super::*;

#[test]
fn a_download_has_ranges_and_validators() {
    let site = Site::new();
    let created = site.add("digits", b"0123456789");
    let anyone = site.anonymous();
    let url = created["medium_url"].as_str().unwrap();
    let whole = anyone.get(&format!("{url}?utm=1"));
    let tag = whole.header("etag");
    let modified = whole.header("last-modified");
    for (name, value) in [
        ("content-type", "text/plain; charset=utf-8"),
        ("content-length", "10"),
        ("content-disposition", "inline"),
        ("accept-ranges", "bytes"),
        ("x-content-type-options", "nosniff"),
        ("content-security-policy", "default-src 'none'; sandbox"),
        ("access-control-allow-origin", "*"),
    ] {
        assert_eq!([whole.header(name), anyone.send("HEAD", url, Json::Null).header(name)], [value; 2]);
    }
    for (range, status, text, shown) in [
        ("bytes=2-4", 206, "234", "bytes 2-4/10"),
        ("bytes=8-", 206, "89", "bytes 8-9/10"),
        ("bytes=-3", 206, "789", "bytes 7-9/10"),
        ("bytes=9-18446744073709551615", 206, "9", "bytes 9-9/10"),
        ("bytes=10-", 416, "", "bytes */10"),
        ("bytes=-0", 416, "", "bytes */10"),
        ("bytes=4-2", 200, "0123456789", ""),
        ("bytes=0-1,4-5", 200, "0123456789", ""),
    ] {
        let reply = anyone.with("Range", range).get(url);
        assert_eq!(
            (reply.status, reply.text.as_str(), reply.header("content-range")),
            (status, text, shown),
            "{range}"
        );
    }
    let status = |headers: &[(&str, &str)]| {
        headers.iter().fold(anyone.clone(), |client, (name, value)| client.with(name, value)).get(url).status
    };
    assert_eq!(
        [tag, modified, "\"other\"", "unquoted", "Fri, 01 Jan 2100 00:00:00 GMT"]
            .map(|known| status(&[("Range", "bytes=1-"), ("If-Range", known)])),
        [206, 206, 200, 200, 200]
    );
    assert_eq!(
        [tag, "\"other\""].map(|known| status(&[("If-None-Match", known), ("If-Modified-Since", modified)])),
        [304, 200]
    );
    assert_eq!(
        [modified, "Sat, 01 Jan 2000 00:00:00 GMT"].map(|since| status(&[("If-Modified-Since", since)])),
        [304, 200]
    );

    let redirect = anyone.get("/media/attachment/id/digits");
    assert_eq!((redirect.status, redirect.header("location")), (307, url.replace("inline", "attachment").as_str()));
    assert_eq!(anyone.get(redirect.header("location")).header("content-disposition"), "attachment");
    assert_eq!(anyone.get(&url.replace("media/inline", "image")).text, "0123456789");
    for missing in [
        "/media/inline/id/administrator",
        "/media/inline/../log.sqlite",
        "/image/%2E%2E/log.sqlite",
        "/image/x(10x10).jpg",
    ] {
        anyone.get(missing).refused(404, "not_found", "");
    }
    let policy = site.follow(&site.add("paper", b"%PDF-1.4\n")["medium_url"]);
    assert_eq!(policy.header("content-security-policy"), "default-src 'none'; media-src 'self'; object-src 'self'");
}

#[test]
fn a_file_and_its_previews_follow_the_visibility_of_their_resource() {
    let site = Site::new();
    let created = site.add("logo", &png(8, 8));
    let anyone = site.anonymous();
    let member = site.user("max", &[]);
    let urls = [&created["medium_url"], &created["thumbnail_url"]];
    let tags = urls.map(|url| {
        let reply = site.follow(url);
        assert_eq!(reply.header("cache-control"), "public, max-age=300, must-revalidate");
        assert_eq!(anyone.with("If-None-Match", reply.header("etag")).follow(url).status, 304);
        reply.header("etag").to_owned()
    });
    site.patch("logo", json!({"visible_for": 1})).ok();
    for (url, tag) in urls.into_iter().zip(&tags) {
        assert_eq!(member.follow(url).header("cache-control"), "private, max-age=0, must-revalidate");
        let hidden = anyone.with("If-None-Match", tag).follow(url);
        assert_eq!((hidden.status, hidden.text), (404, anyone.get("/image/no/such.png").text));
    }
    anyone.get("/media/inline/id/logo").refused(404, "not_found", "there is no resource");
}

#[test]
fn a_file_for_a_draft_is_seen_only_where_that_is() {
    let site = Site::new();
    let visitor = site.anonymous();
    site.create("draft", "article", json!({"is_published": false}));
    let picture = site.upload("scoop.png", &png(8, 8), &[("name", "scoop"), ("s.depiction", "draft")]).ok();
    let member = site.user("mo", &[]);
    let assert_shown = |is_shown: bool| {
        for reader in [&visitor, &member] {
            let replies = [
                reader.get("resources/scoop"),
                reader.follow(&picture["medium_url"]),
                reader.follow(&picture["image_url"]),
            ];
            assert_eq!(replies.map(|reply| reply.status), [if is_shown { 200 } else { 404 }; 3]);
            for terms in ["cat=image", "cat=image&is_published=all"] {
                assert_eq!(reader.find(terms) == "scoop", is_shown, "{terms}");
            }
        }
    };
    assert_shown(false);
    let mut feed = visitor.stream("");
    let position = site.patch("draft", json!({"is_published": true})).position();
    assert_has(&feed.until(position)[0]["events"][1], json!({"type": "entered_view", "id": picture["id"]}));
    assert_shown(true);
    site.patch("scoop", site.read("scoop")).ok();
    assert_shown(true);
    site.delete("resources/draft/o/depiction/scoop").ok();
    assert_shown(false);
    site.put("resources/draft/o/depiction/scoop", json!(null)).ok();
    assert_shown(true);
    site.patch("scoop", json!({"is_published": false})).ok();
    assert_shown(false);
    site.patch("draft", json!({"is_published": false})).ok();
    site.patch("scoop", json!({"is_published": true})).ok();
    assert_shown(true);
    site.folder.run("verify");
}

#[test]
fn a_file_stays_in_the_content_group_of_what_uses_it() {
    let site = Site::new();
    site.create("board", "content_group", json!({}));
    site.create("minutes", "article", json!({"content_group": "board"}));
    site.upload("plan.png", &png(8, 8), &[("name", "plan"), ("s.depiction", "minutes")]).ok();
    assert_eq!(site.user("eve", &["editors"]).get("resources/plan").status, 404);
    site.patch("minutes", json!({"content_group": "default_content_group"})).ok();
    assert_eq!(site.anonymous().find("cat=image"), "plan");
}

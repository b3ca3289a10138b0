use serde_json::json;

use super::*;

const HERO: &str = r#"% For the front page
[ {"hero", [ {width, 80}, {height, 40}, {crop, north}, upscale, {loading, lazy},
    {srcset, [ {"40w", [{format, webp}]}, {"1.5x", []}, {"20w", [{height, 30}]} ]}, {sizes, "50vw"} ]},
  {thumbnail, [{width, <<"10">>}, {crop, [1, 2]}]} ].
"#;

#[test]
fn a_class_gives_a_size_a_srcset_and_attributes() {
    let site = with_classes(HERO, "");
    let created = site.add("logo", &png(30, 90));
    let sizes = |options: &str| {
        let image = site.get(&format!("resources/logo/image?mediaclass=hero&{options}")).ok();
        assert_has(&image, json!({"sizes": "50vw", "loading": "lazy"}));
        let entry = |entry: &str| {
            let (url, descriptor) = entry.trim().split_once(' ').unwrap();
            let reply = site.anonymous().get(url);
            format!("{descriptor} {:?} {}", reply.picture().dimensions(), reply.header("content-type"))
        };
        image["srcset"].as_str().unwrap().split(',').map(entry).collect::<Vec<_>>()
    };
    assert_eq!(sizes(""), ["40w (40, 20) image/webp", "1.5x (120, 60) image/jpeg", "20w (20, 30) image/jpeg"]);
    assert_eq!(
        sizes("height=80&crop=3,4&lossless"),
        ["40w (40, 40) image/webp", "1.5x (120, 120) image/png", "20w (20, 30) image/png"]
    );
    let (_, hero) = site.preview("logo", "mediaclass=hero");
    assert_eq!((hero.dimensions(), corners(&hero).as_str()), ((80, 40), "rgrg"));
    assert_eq!(site.follow(&created["thumbnail_url"]).picture().dimensions(), (10, 10));
}

#[test]
fn editing_a_class_changes_its_urls_and_a_broken_edit_changes_nothing() {
    let site = with_classes(HERO, "");
    let old = site.add("logo", &png(30, 90));
    let file = "data/site/templates/mediaclass.config";
    // As Notepad saves it.
    let edited = format!("\u{feff}{}", HERO.replace("10", "12").replace('\n', "\r\n"));
    site.folder.write(file, edited.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let is_edited = |reply: &Reply| reply.json["width"] == 12;
    let new = site.await_answer("resources/logo/image?mediaclass=thumbnail", is_edited).ok();
    assert_eq!(
        [&old["thumbnail_url"], &new["url"], &old["image_url"]].map(|url| site.follow(url).status),
        [404, 200, 200]
    );
    site.folder.write("broken", "[{");
    std::fs::rename(site.folder.0.path().join("broken"), site.folder.0.path().join(file)).unwrap();
    assert_eq!(site.follow(&new["url"]).status, 200);
    assert_eq!(site.folder.json("query id=logo")["total"], 1);
}

#[test]
fn a_fault_in_the_file_is_named_by_line_and_stops_the_server_from_starting() {
    let folder = Folder::new();
    let deep = "[".repeat(10_000);
    for (text, fault) in [
        ("[\n{\"a\", [{width, 1}]}\n]\n", "3: expected a final dot"),
        ("[\n{\"a\", [{width, 1}\n {height, 1}]}].", "3: expected `,` or `]`"),
        ("[\r{\"a\", [{width, 1},\r]}].", "3: expected a list, a tuple, an atom, a number or a string, not `]`"),
        ("[{\"a\", [\n{sizes, \"50vw}]}].", "2: this string is never closed"),
        ("%\n[{\"a\", []}", "2: this `[` is never closed"),
        ("[{\"a\", [\n\n{widht, 1}]}].", "3: widht: there is no such picture option; did you mean `width`?"),
        ("[{\"a\", [{quality, 101}]}].", "1: quality: expected a number from 1 to 100"),
        ("[{\"A b\", []}].", "1: `A b` cannot name a class"),
        ("[{\"a\", []},\n{\"a\", []}].", "2: the class `a` is defined twice"),
        ("[{\"a\", [{srcset, [\n{\"2x\", []}]}]}].", "2: `2x` needs a class with a width"),
        ("[{\"a\", [{magick, \"-fill #f00\"}]}].", "1: magick: write \\\\# for a #"),
        (&deep, "1: this is more than 16 levels deep"),
    ] {
        folder.write("theme/templates/mediaclass.config", text);
        let done = folder.try_run("serve --listen 127.0.0.1:0 --site theme");
        assert!(
            done.code == 1 && done.stderr.contains(&format!("mediaclass.config:{fault}")),
            "{fault}\n{}",
            done.stderr
        );
    }
    assert_eq!(folder.try_run("serve --listen 127.0.0.1:0 --site themes").code, 2);
}

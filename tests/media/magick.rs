use serde_json::json;

use super::*;

const CLASSES: &str = r#"[
    {"first", [{width, 20}, {pre_magick, "-rotate 90"}]},
    {"middle", [{width, 20}, flip, {magick, "-fuzz 9% -fill \\#fff -opaque 'rgb(255, 0, 0)'"}, lossless]},
    {"last", [{width, 20}, flip, {post_magick, "-crop 100%x50%+0+0 +repage"}]},
    {"shell", [{magick, "-negate ; touch marker $(touch marker)"}]}
]."#;

fn class(site: &Site, name: &str) -> Reply {
    site.follow(&site.get(&format!("resources/logo/image?mediaclass={name}")).ok()["url"])
}

#[test]
fn without_imagemagick_only_what_needs_it_fails() {
    let site = with_classes(CLASSES, "--media-magick ./nothing");
    let logo = site.add("logo", &png(8, 8));
    let paper = site.add("paper", b"%PDF-1.4\n");
    for reply in [class(&site, "first"), site.follow(&paper["thumbnail_url"])] {
        reply.refused(501, "magick_missing", "this preview needs ImageMagick, which is not installed");
    }
    assert_eq!([&logo["image_url"], &paper["medium_url"]].map(|url| site.follow(url).status), [200; 2]);
}

/// A site whose ImageMagick is this shell script, which may write to the file `$RUNS`.
#[cfg(unix)]
fn with_stand_in(script: &str, flags: &str) -> Site {
    use std::os::unix::fs::PermissionsExt;
    let site = with_classes(CLASSES, &format!("--media-magick ./stand-in {flags}"));
    let folder = site.folder.0.path();
    let head = format!(
        "#!/bin/sh\n[ \"$1\" = -version ] && echo 'Version: ImageMagick' && exit\nRUNS='{}/runs'",
        folder.display()
    );
    site.folder.write("script", format!("{head}\n{script}\n"));
    // Another process writes the program: one that this process has had open cannot be run while other tests fork.
    assert!(
        std::process::Command::new("cp").args(["script", "stand-in"]).current_dir(folder).status().unwrap().success()
    );
    std::fs::set_permissions(folder.join("stand-in"), PermissionsExt::from_mode(0o700)).unwrap();
    site.add("logo", &png(40, 40));
    site
}

#[cfg(unix)]
#[test]
fn a_preview_is_made_once_however_many_ask_and_holds_up_no_other_request() {
    let site =
        with_stand_in("printf '%s|' \"$@\" >> \"$RUNS\"; until [ -e \"$RUNS.go\" ]; do sleep 0.01; done; cat", "");
    let runs = || std::fs::read_to_string(site.folder.0.path().join("runs")).unwrap_or_default();
    let url = &site.get("resources/logo/image?mediaclass=middle").ok()["url"];
    let anyone = &site.anonymous();
    std::thread::scope(|scope| {
        let askers: Vec<_> = (0..16).map(|_| scope.spawn(move || anyone.follow(url))).collect();
        site.await_answer("resources/logo", |reply| reply.status == 200 && !runs().is_empty());
        site.folder.write("runs.go", "");
        askers.into_iter().for_each(|asker| assert_eq!(corners(&asker.join().unwrap().picture()), "byrg"));
    });
    assert_eq!(site.follow(url).status, 200);
    assert_eq!(runs(), "png:-|-fuzz|9%|-fill|#fff|-opaque|rgb(255, 0, 0)|-define|png:compression-level=1|png32:-|");
}

#[cfg(unix)]
#[test]
fn imagemagick_has_a_time_limit() {
    let site = with_stand_in("echo run >> \"$RUNS\"; sleep 600", "--media-magick-seconds 1");
    for _ in 0..2 {
        class(&site, "first").refused(422, "preview_failed", "ImageMagick took more than 1 s");
    }
    assert_eq!(std::fs::read_to_string(site.folder.0.path().join("runs")).unwrap(), "run\n");
    assert!(files(&site, "derived/previews").is_empty());
}

#[test]
#[ignore = "needs ImageMagick"]
fn the_three_stages_run_in_their_places_and_without_a_shell() {
    let site = with_classes(CLASSES, "");
    site.add("logo", &png(80, 40));
    for (name, size, colours) in [("first", (20, 40), "bryg"), ("middle", (20, 10), "bywg"), ("last", (20, 5), "byby")]
    {
        let pixels = class(&site, name).picture();
        assert_eq!((pixels.dimensions(), corners(&pixels).as_str()), (size, colours), "{name}");
    }
    class(&site, "shell").refused(422, "preview_failed", "ImageMagick failed: unable to open image");
    assert_eq!(files(&site, "site").len(), 1);
}

#[test]
#[ignore = "needs ImageMagick and Ghostscript"]
fn a_pdf_and_a_bitmap_get_previews() {
    let page = "1 0 0 rg 0 36 72 36 re f 0 0 1 rg 0 0 72 36 re f";
    let pdf = format!(
        "%PDF-1.4\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n2 0 obj<</Type/Pages/Kids[3 0 R]/Count 1>>endobj\n\
         3 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 144 72]/Contents 4 0 R>>endobj\n\
         4 0 obj<</Length {}>>stream\n{page}\nendstream endobj\ntrailer<</Root 1 0 R>>\n%%EOF\n",
        page.len()
    );
    // Debian's ImageMagick reads PDF only where a policy, here that of the server's user, says so.
    let mut folder = Folder::new();
    folder.write(
        "config/ImageMagick/policy.xml",
        r#"<policymap><policy domain="coder" rights="read" pattern="PDF"/></policymap>"#,
    );
    folder.1.push(("XDG_CONFIG_HOME", folder.0.path().join("config")));
    let site = Site::on(folder, "");
    let paper = site.add("paper", pdf.as_bytes());
    let pixels = site.follow(&paper["image_url"]).picture();
    assert_eq!((pixels.dimensions(), corners(&pixels).as_str()), ((300, 150), "rwbw"));
    site.follow(&site.add("torn", b"%PDF-1.4\nand no more")["image_url"]).refused(
        422,
        "preview_failed",
        "ImageMagick failed",
    );

    let header = b"BM\x3a\0\0\0\0\0\0\0\x36\0\0\0\x28\0\0\0\x01\0\0\0\x01\0\0\0\x01\0\x18\0";
    let bitmap = site.add("bitmap", &[&header[..], &[0; 24], b"\0\0\xff\0"].concat());
    assert_has(&bitmap["medium"], json!({"mime": "image/bmp", "width": 1}));
    assert_eq!(corners(&site.preview("bitmap", "width=8&upscale").1), "rrrr");
}

#[test]
#[ignore = "needs ImageMagick"]
fn a_tiff_keeps_its_transparency_and_an_icon_shows_its_largest_size() {
    let site = Site::new();
    for (name, drawing) in [
        ("tiff", "-size 64x64 xc:none -fill red -draw circle^32,32^32,40"),
        ("ico", "-size 16x16 xc:blue ( -size 64x64 xc:none -fill red -draw circle^32,32^32,40 )"),
    ] {
        let arguments = drawing.split(' ').map(|argument| argument.replace('^', " "));
        site.add(
            name,
            &std::process::Command::new("convert").args(arguments).arg(format!("{name}:-")).output().unwrap().stdout,
        );
        let (mime, pixels) = site.preview(name, "width=64");
        assert_eq!((&*mime, colour(&pixels, 1, 1), colour(&pixels, 32, 32)), ("image/png", '-', 'r'), "{name}");
    }
}

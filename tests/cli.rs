use serde_json::json;

use crate::harness::*;

#[test]
fn the_demo_serves_a_collection_with_a_history_and_loads_once() {
    let mut site = Site::with_flags("--demo");
    assert_eq!(site.anonymous().get("/health/ready").ok()["status"], "ok");
    assert_eq!(site.anonymous().find("cat=painting&text=sea&sort=date_start"), "snow_storm ninth_wave gulf_stream");
    assert_eq!([site.anonymous().find("cat=news"), site.find("cat=news")], ["", "next_season"]);
    assert_has(
        &site.get("log?resource=great_wave&type=resource_updated").ok()["items"],
        json!([{"reason": "Correct the year of the wave"}]),
    );
    let head = site.head();
    site.restart();
    assert_eq!(site.head(), head);
}

#[test]
fn rebuild_and_the_loss_of_derived_change_no_answer() {
    let mut site = Site::with_flags("--demo");
    let paths = [
        "search?fields=*&expand=author,haspart&pagelen=1000",
        "search?text=water&sort=name",
        "log?resource=turner",
        "categories",
    ];
    let before = paths.map(|path| site.get(path).ok());
    let refused = site.folder.try_run("rebuild");
    assert_eq!(refused.code, 1);
    assert!(
        refused
            .stderr
            .starts_with("error: another annal process, probably a server, holds data; stop it first, or ask it")
    );
    site.stop();
    assert_eq!(
        site.folder.run("rebuild"),
        "Rebuilt resources, graph, pivot, search, audit, versions, tlog up to position 19.\n"
    );
    site.restart();
    let projection = |name| json!({"name": name, "position": 19, "lag": 0, "state": "live"});
    assert_eq!(
        site.get("projections").ok()["items"],
        json!(["resources", "graph", "pivot", "search", "audit", "versions", "tlog"].map(projection))
    );
    assert_eq!(paths.map(|path| site.get(path).ok()), before);
    site.stop();
    std::fs::remove_dir_all(site.folder.data().join("derived")).unwrap();
    site.restart();
    assert_eq!(paths.map(|path| site.get(path).ok()), before);
}

#[test]
fn query_prints_a_table_or_json_also_beside_a_server() {
    let site = Site::served();
    site.create("boat", "news", json!({"title": "A \u{1b}[2Jboat"}));
    site.create("yawl", "news", json!({"title": "Boats"}));
    assert_eq!(
        site.folder.run("query cat=news sort=name"),
        "ID    NAME  TITLE       CATEGORY\n1000  boat  A  [2Jboat  news\n1001  yawl  Boats       news\n2 of 2\n"
    );
    assert_eq!(site.folder.json("query text=boat fields=title"), site.get("search?text=boat&fields=title").ok());
}

#[test]
fn wrong_usage_exits_2_and_a_refusal_1() {
    let folder = Folder::new();
    for (arguments, code, message) in [
        ("rebuild pivots", 2, "pivot"),
        ("import", 2, "<FILE>"),
        ("query --time-zone Mars", 2, "time_zone: `Mars` is not a time zone"),
        ("query catt=news", 1, "catt: unknown search term; did you mean `cat`?"),
        ("log --since soon", 1, "since: `soon` is not a date"),
        ("log --log mysql://x", 1, "unsupported log URL"),
        ("serve --listen nowhere", 1, "cannot listen on nowhere"),
    ] {
        let done = folder.try_run(arguments);
        assert!(
            done.code == code && done.stderr.contains(message) && done.stdout.is_empty(),
            "{arguments}: {}",
            done.stderr
        );
    }
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let folder = Folder::new();
    folder.run("log");
    folder.write("data/annal.toml", "languages = [\"nl\"]");
    let title = |flags: &str, variable: Option<&str>| {
        let mut command = folder.command(&format!("query id=text fields=title {flags}"));
        output(command.envs(variable.map(|value| ("ANNAL_LANGUAGES", value)))).stdout.contains("Tekst")
    };
    assert_eq!([title("", None), title("", Some("en")), title("--languages nl,en", Some("en"))], [true, false, true]);
    let misspelt = output(folder.command("log").env("ANNAL_LANGUAGE", "nl"));
    assert_eq!(
        (misspelt.code, misspelt.stderr.as_str()),
        (2, "error: ANNAL_LANGUAGE: unknown setting; did you mean `ANNAL_LANGUAGES`?\n")
    );
    folder.write("data/annal.toml", "timezone = \"UTC\"");
    assert!(folder.try_run("log").stderr.contains("unknown field `timezone`"));
}

#[test]
fn a_fault_in_the_settings_is_placed_without_quoting_a_secret() {
    let folder = Folder::new();
    for (line, cause) in [
        (r#"mail = {url = "smtp://u:SEKRIT@127.0.0.1", form = "a@b.org"}"#, "unknown field `form`"),
        (r#"mail.url = "smtp://u:SEKRIT@127.0.0.1"#, "string"),
        (r#"mail = "smtp://u:SEKRIT@127.0.0.1""#, "invalid type: string, expected"),
        (r#"oidc.work = {issuer = "https://a.test", client_secret = "SEKRIT"}"#, "`client_id`"),
    ] {
        folder.write("data/annal.toml", format!("site_title = 'Museum'\n{line}\n"));
        let said = folder.try_run("log").stderr;
        assert!(said.contains("annal.toml: line 2: ") && said.contains(cause) && !said.contains("SEKRIT"), "{said}");
    }
}

#[test]
fn the_log_can_live_elsewhere() {
    let folder = Folder::new();
    folder.run("token create --user 1 --log sqlite://elsewhere.db");
    assert!(folder.0.path().join("elsewhere.db").exists() && !folder.data().join("log.sqlite").exists());
}

#[test]
fn only_the_listed_origins_may_call_from_a_browser() {
    let site = Site::with_flags("--cors-origins https://example.org");
    let allowed =
        |origin| site.with("Origin", origin).get("categories").header("access-control-allow-origin").to_owned();
    assert_eq!([allowed("https://example.org"), allowed("https://example.com")], ["https://example.org", ""]);
}

#[test]
#[cfg(unix)]
fn sigterm_saves_the_projections_and_exits_cleanly() {
    let mut site = Site::served();
    site.create("a", "text", json!({}));
    let server = &mut site.server.as_mut().unwrap().child;
    assert!(
        std::process::Command::new("sh").args(["-c", &format!("kill {}", server.id())]).status().unwrap().success()
    );
    assert!(server.wait().unwrap().success());
    site.restart();
    assert_has(&site.get("projections").ok()["items"], json!(vec![json!({"position": 4, "state": "live"}); 7]));
}

#[test]
fn completions_name_the_commands_and_create_no_folder() {
    let folder = Folder::new();
    assert!(
        ["bash", "zsh", "fish"].iter().all(|shell| folder.run(&format!("completions {shell}")).contains("copy-log"))
    );
    assert!(!folder.data().exists());
}

//! The library face: observers around a write, and serving from inside a program.

use std::sync::{Arc, Mutex};

use annal::Annal;
use annal::notifications::*;
use serde_json::json;

#[tokio::test(flavor = "multi_thread")]
async fn observers_hear_of_each_write_in_order_and_of_no_refused_one() {
    let folder = tempfile::tempdir().unwrap();
    let builder = Annal::builder(folder.path());
    let owner = builder.notifier().owner("test");
    let heard = Arc::<Mutex<Vec<String>>>::default();
    macro_rules! note {
        (|$message:ident: $kind:ty| $($format:tt)*) => {{
            let heard = heard.clone();
            owner.observe("note", 500, move |$message: &$kind| heard.lock().unwrap().push(format!($($format)*)));
        }};
    }
    note!(|m: RscDelete| "deleting {} {:?}", m.id, m.is_a);
    note!(
        |m: RscUpdateDone| "{:?} {} {:?}>{:?} {}>{}",
        m.action,
        m.id,
        m.pre_is_a,
        m.post_is_a,
        json!(m.pre_props.get("title")),
        json!(m.post_props.get("title"))
    );
    note!(|m: EdgeInsert| "+{} {} {} {}", m.0.edge_id, m.0.subject_id, m.0.predicate, m.0.object_id);
    note!(|m: EdgeUpdate| "~{}", m.0.edge_id);
    note!(|m: EdgeDelete| "-{}", m.0.edge_id);
    let site = builder.open().await.unwrap();
    site.create(json!({"category": "text", "title": "A", "o": {"about": [1, 101]}})).await.unwrap();
    site.update("1000", json!({"category": "article", "title": "B", "o": {"about": [101, 1]}})).await.unwrap();
    assert_eq!(
        site.update("1000", json!({"title": "C", "o.about": "nobody"})).await.unwrap_err().code(),
        Some("unknown_reference")
    );
    site.delete("1000").await.unwrap();
    let expected = [
        r#"Insert 1000 []>["text"] null>"A""#,
        "+1 1000 about 1",
        "+2 1000 about 101",
        r#"Update 1000 ["text"]>["text", "article"] "A">"B""#,
        "~2",
        "~1",
        r#"deleting 1000 ["text", "article"]"#,
        "-2",
        "-1",
        r#"Delete 1000 ["text", "article"]>[] "B">null"#,
    ];
    assert_eq!(*heard.lock().unwrap(), expected);
    site.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn folds_amend_or_veto_a_write_and_the_site_can_be_served() {
    let folder = tempfile::tempdir().unwrap();
    let builder = Annal::builder(folder.path());
    let owner = builder.notifier().owner("test");
    owner.observe_fold("default", 500, |insert: &RscInsert, mut props| {
        props.entry("body").or_insert(format!("<b onclick=x>{}", insert.is_a[0]).into());
        props
    });
    owner.observe_fold("guard", 500, |update: &RscUpdate, changes| {
        let mut changes = changes?;
        changes.remove("locked");
        match changes.get("title").and_then(|title| title.as_str()) {
            Some("panic") => panic!("on purpose"),
            Some("veto") => Err(format!("not instead of {}", update.props["title"])),
            _ => Ok(changes),
        }
    });
    let site = builder.open().await.unwrap();
    site.create(json!({"name": "a", "category": "news", "title": "A", "locked": 1, "is_published": true}))
        .await
        .unwrap();
    for (title, message) in [("veto", "not instead of \"A\""), ("panic", "the observer `guard` failed")] {
        let error = site.update("a", json!({"title": title})).await.unwrap_err();
        assert_eq!((error.code(), error.to_string().as_str()), (Some("vetoed"), message));
    }
    site.update("a", json!({"locked": 2})).await.unwrap();
    crate::harness::assert_has(
        &site.get("a").unwrap(),
        json!({"version": 1, "title": "A", "body": "<b>text</b>", "locked": null}),
    );

    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/api/model/rsc/get/a/body", listener.local_addr().unwrap());
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let fetching =
        tokio::task::spawn_blocking(move || agent.get(url).call().unwrap().into_body().read_to_string().unwrap());
    let mut fetched = String::new();
    site.serve(listener, async { fetched = fetching.await.unwrap() }).await.unwrap();
    assert_eq!(fetched, r#"{"status":"ok","result":"<b>text</b>"}"#);
    site.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_live_query_tells_of_every_save_that_matches() {
    let folder = tempfile::tempdir().unwrap();
    let builder = Annal::builder(folder.path());
    let owner = builder.notifier().owner("test");
    let mut matches = owner.observe_mailbox::<RscQueryItem>("matches", 500, 16);
    let site = builder.open().await.unwrap();
    site.create(json!({"category": "query", "query": "cat=news,event\ntext=boat", "is_query_live": true}))
        .await
        .unwrap();
    site.create(json!({"category": "query", "query": "cat=news"})).await.unwrap();
    for (category, title) in [("news", "Boats"), ("news", "Trains"), ("person", "Boats")] {
        site.create(json!({"category": category, "title": title})).await.unwrap();
    }
    site.update("1002", json!({"o.about": 1})).await.unwrap();
    site.update("1002", json!({"summary": "Again"})).await.unwrap();
    site.delete("1003").await.unwrap();
    site.create(json!({"category": "event", "title": "Boat race"})).await.unwrap();
    for match_id in [1002, 1002, 1005] {
        let item = matches.recv().await.unwrap().message;
        assert_eq!((item.query_id, item.match_id), (1000, match_id));
    }
    site.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_observer_may_alter_or_refuse_a_file_and_hears_of_each_change() {
    let folder = tempfile::tempdir().unwrap();
    let builder = Annal::builder(folder.path());
    let owner = builder.notifier().owner("test");
    let (heard, mut media) = tokio::sync::mpsc::unbounded_channel();
    owner.observe("scan", 500, |file: &MediaUploadPreprocess| {
        let text = std::fs::read_to_string(&file.path).unwrap();
        std::fs::write(&file.path, text.trim()).unwrap();
        annal::notifier::Reply::Answer(if text.contains("virus") {
            Err(format!("{} is infected", file.filename))
        } else {
            Ok(())
        })
    });
    owner.observe("note", 500, move |change: &MediaReplaceFile| {
        heard.send((change.id, change.medium.as_ref().map(|medium| medium["size"].clone()))).unwrap()
    });
    let site = builder.open().await.unwrap();
    let id = site.insert_file("a.txt", &b" One "[..], json!({"name": "note"})).await.unwrap();
    let refusal = site.replace_file("note", "b.txt", &b"virus"[..]).await.unwrap_err();
    assert_eq!((refusal.code(), refusal.to_string().as_str()), (Some("vetoed"), "file: b.txt is infected"));
    site.replace_file("note", "c.txt", &b"Three"[..]).await.unwrap();
    site.delete("note").await.unwrap();
    for size in [Some(json!(3)), Some(json!(5)), None] {
        assert_eq!(media.recv().await, Some((id, size)));
    }
    site.close().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_projection_that_catches_up_gets_whole_values_where_the_log_has_patches() {
    use annal::projection::{Checkpoint, Commit, Error, Projection, Snapshot};

    struct Lines(Arc<Mutex<Vec<serde_json::Value>>>);
    impl Projection for Lines {
        fn checkpoint(&self) -> Option<Checkpoint> {
            None
        }
        fn apply(&mut self, commit: Commit<'_>) -> Result<(), Error> {
            self.0.lock().unwrap().extend(commit.events().filter_map(|event| event.changes().remove("lines")));
            Ok(())
        }
        fn save(&mut self, _: Snapshot<'_>, _: Checkpoint) -> Result<(), Error> {
            Ok(())
        }
    }

    let folder = tempfile::tempdir().unwrap();
    let versions = ["one", "two", "three"].map(|word| json!("long ".repeat(1000) + word));
    let site = Annal::builder(folder.path()).open().await.unwrap();
    site.create(json!({"category": "text"})).await.unwrap();
    for lines in &versions {
        site.update("1000", json!({"lines": lines})).await.unwrap();
    }
    site.close().await;
    let seen = Arc::<Mutex<Vec<_>>>::default();
    let site = Annal::builder(folder.path()).projection("lines", Lines(seen.clone())).open().await.unwrap();
    site.settle().await.unwrap();
    assert_eq!(*seen.lock().unwrap(), versions);
}

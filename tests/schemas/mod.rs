//! Declared fields.

mod changing;
mod describing;
mod privacy;
mod searching;
mod transfer;
mod writing;

use serde_json::{Value as Json, json};

use crate::harness::*;

/// A site with the person `ada`, and a category `work` that has this schema and a child `print`.
fn museum(schema: Json) -> Site {
    let site = Site::new();
    site.create("work", "category", json!({"parent": "artifact"}));
    site.create("print", "category", json!({"parent": "work"}));
    site.create("registrars", "acl_user_group", json!({"parent": "acl_user_group_editors"}));
    site.create("ada", "person", json!({"title": "Ada"}));
    declare(&site, "work", schema).ok();
    site
}

fn declare(client: &Client, category: &str, schema: Json) -> Reply {
    client.put(&format!("categories/{category}/schema"), schema)
}

/// Takes the fields by name, each with its type or its other options.
fn fields(by_name: Json) -> Json {
    let field = |(name, options): (&String, &Json)| {
        let mut field = if options.is_string() { json!({"type": options}) } else { options.clone() };
        field["name"] = name.as_str().into();
        field
    };
    json!({"fields": by_name.as_object().unwrap().iter().map(field).collect::<Json>()})
}

/// Returns the faults of a refusal as `field:code`, sorted.
#[track_caller]
fn faults(reply: &Reply) -> String {
    let listed = reply.json["errors"].as_array().or(reply.json["misfits"].as_array());
    let named = |fault: &Json| format!("{}:{}", fault["field"].as_str().unwrap(), fault["code"].as_str().unwrap());
    let mut all: Vec<String> =
        listed.unwrap_or_else(|| panic!("{} {}", reply.status, reply.text)).iter().map(named).collect();
    all.sort();
    all.join(" ")
}

fn undo(client: &Client, position: u64) -> Reply {
    client.post(&format!("log/{position}/undo"), Json::Null)
}

//! Holds real answers to the description.

use std::collections::BTreeSet;

use serde_json::{Value as Json, json};

use crate::harness::*;
use crate::second_factor::Authenticator;

/// The few keywords that the description uses.
fn conforms(api: &Json, schema: &Json, value: &Json) -> bool {
    if let Some(reference) = schema["$ref"].as_str() {
        return conforms(api, api.pointer(&reference[1..]).expect(reference), value);
    }
    // A struct with a flattened field is described in parts, which together name all its fields.
    if let Some(parts) = schema["allOf"].as_array().filter(|parts| parts.len() > 1) {
        let parts: Vec<&Json> =
            parts.iter().map(|part| part["$ref"].as_str().map_or(part, |to| api.pointer(&to[1..]).unwrap())).collect();
        let mut whole = json!({"type": "object", "properties": {}, "required": []});
        for part in parts {
            whole["properties"]
                .as_object_mut()
                .unwrap()
                .extend(part["properties"].as_object().cloned().unwrap_or_default());
            whole["required"].as_array_mut().unwrap().extend(part["required"].as_array().cloned().unwrap_or_default());
            if let Some(others) = part.get("additionalProperties") {
                whole["additionalProperties"] = others.clone();
            }
        }
        return conforms(api, &whole, value);
    }
    let list = |key: &str| schema[key].as_array().cloned().unwrap_or_default();
    let is_of = |kind: &Json| match value {
        Json::Null => kind == "null",
        Json::Bool(_) => kind == "boolean",
        Json::Number(number) => kind == "number" || (kind == "integer" && !number.is_f64()),
        Json::String(_) => kind == "string",
        Json::Array(_) => kind == "array",
        Json::Object(_) => kind == "object",
    };
    let is_described = |(key, field): (&String, &Json)| match schema["properties"].get(key) {
        Some(described) => conforms(api, described, field),
        None => schema.get("properties").is_none() || schema.get("additionalProperties").is_some(),
    };
    (schema["type"].is_null() || is_of(&schema["type"]) || list("type").iter().any(is_of))
        && list("allOf").iter().all(|part| conforms(api, part, value))
        && (list("oneOf").is_empty() || list("oneOf").iter().any(|part| conforms(api, part, value)))
        && (list("anyOf").is_empty() || list("anyOf").iter().any(|part| conforms(api, part, value)))
        && (list("enum").is_empty() || list("enum").contains(value))
        && list("required").iter().all(|key| value.get(key.as_str().unwrap()).is_some())
        && value.as_object().is_none_or(|fields| fields.iter().all(is_described))
        && value.as_array().is_none_or(|items| items.iter().all(|item| conforms(api, &schema["items"], item)))
}

fn assert_described(api: &Json, method: &str, template: &str, reply: &Reply) {
    let response = &api["paths"][template][method]["responses"][reply.status.to_string()];
    let schema = &response["content"]["application/json"]["schema"];
    assert!(
        reply.status < 300 && response["description"].is_string() && conforms(api, schema, &reply.json),
        "{method} {template}: {}",
        reply.text
    );
}

/// Makes the calls that each need something from the answer before, and returns which those were.
fn sign_in_as_described(site: &Site, api: &Json) -> BTreeSet<(&'static str, &'static str)> {
    let mut called = BTreeSet::new();
    let mut call = |client: &Client, method: &'static str, template: &'static str, id: &Json, body: Json| {
        let path = template.replace("{ref}", "eve").replace("{id}", id.as_str().unwrap_or_default());
        let reply = client.send(&method.to_uppercase(), &path, body);
        assert_described(api, method, template, &reply);
        called.insert((method, template));
        reply.json
    };
    let (none, password) = (&Json::Null, "long enough");
    let [withdrawn, kept] =
        [(); 2].map(|()| call(site, "post", "/api/v1/invitations", none, json!({"email": "eve@example.org"})));
    call(site, "delete", "/api/v1/invitations/{id}", &withdrawn["id"], Json::Null);
    let login = json!({"token": kept["token"], "username": "eve", "password": password});
    call(&site.anonymous(), "post", "/api/v1/invitations/accept", none, login);
    let reset = call(site, "post", "/api/v1/password-resets", none, json!({"username": "eve"}));
    let reset = json!({"token": reset["token"], "password": password});
    call(&site.anonymous(), "post", "/api/v1/password-resets/accept", none, reset);
    let eve = crate::logins::browser_after(site, crate::logins::sign_in(site, "eve", password));
    let app = Authenticator::scanning(&call(&eve, "post", "/api/v1/session/totp", none, json!({"password": password})));
    call(&eve, "post", "/api/v1/session/totp/confirm", none, json!({"code": app.code(0)}));
    call(site, "delete", "/api/v1/sessions/{id}", &site.get("sessions?user=eve").ok()["items"][0]["id"], Json::Null);
    call(site, "put", "/api/v1/users/{ref}/suspension", none, Json::Null);
    for template in ["/api/v1/users/{ref}/suspension", "/api/v1/users/{ref}/totp", "/api/v1/users/{ref}/identities"] {
        call(site, "delete", template, none, Json::Null);
    }
    called
}

#[test]
fn every_described_operation_answers_as_described() {
    let site = Site::with_flags("--demo --webhooks-allow-private");
    let receiver = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let api = site.anonymous().get("/openapi.json").ok();
    let resource = "/api/v1/resources/{ref}";
    let list = "/api/v1/resources/{ref}/o/{predicate}";
    let edge = "/api/v1/resources/{ref}/o/{predicate}/{object}";
    let mut calls = vec![
        ("post", "/api/v1/resources", json!({"category": "text"})),
        ("patch", resource, json!({"title": "Storm"})),
        ("put", list, json!(["monet"])),
        ("put", edge, Json::Null),
        ("post", "/api/v1/batch", json!({"operations": [{"op": "delete", "ref": "night"}]})),
        ("patch", list, json!(["homer"])),
        ("post", "/api/v1/bulk", json!({"query": {"cat": "print"}, "set": {"summary": "Inked"}})),
        (
            "put",
            "/api/v1/categories/{ref}/schema",
            json!({"fields": [{"name": "edition", "type": "integer", "min": 1}]}),
        ),
        ("post", "/api/v1/resources/{ref}/duplicate", Json::Null),
        ("post", "/api/v1/resources/{ref}/merge", json!({"loser": "temeraire"})),
        ("post", "/api/v1/users", json!({"username": "jmw", "password": "long enough", "user": "turner"})),
        ("post", "/api/v1/session", json!({"username": "jmw", "password": "long enough"})),
        ("put", "/api/v1/users/{ref}/password", json!({"password": "longer still"})),
        ("post", "/api/v1/tokens", json!({})),
        ("post", "/api/v1/resources/{ref}/revert", json!({"to": 3})),
        ("post", "/api/v1/log/{position}/undo", Json::Null),
        (
            "post",
            "/api/v1/webhooks",
            json!({"url": format!("http://{}", receiver.local_addr().unwrap()), "is_paused": true}),
        ),
        ("patch", "/api/v1/webhooks/{id}", json!({"categories": ["text"]})),
        ("post", "/api/v1/projections/{name}/rebuild", Json::Null),
        ("post", "/api/v1/verify", Json::Null),
        ("post", "/api/v1/push", json!({"everyone": true, "actions": ["reload"]})),
        ("post", "/api/v1/access-rules", json!({"collaboration": "members", "actions": ["link"]})),
        ("post", "/api/v1/media", json!({"url": "data:,Tide tables"})),
        ("put", "/api/v1/resources/{ref}/medium", json!({"url": "data:,Tide tables"})),
        ("post", "/ticket", json!({"recipient": "turner"})),
        ("post", "/address/{ref}/ticket", Json::Null),
        ("post", "/ticket/{id}", Json::Null),
        ("post", "/api/v1/upload-subscriptions", json!({"sender": "ada", "recipient": "turner"})),
        ("post", "/api/v1/import", json!({"category": "text", "title": "Imported"})),
        ("post", "/api/v1/search", json!({"fields": "*", "expand": "author"})),
        ("post", "/api/v1/workspaces", json!({"name": "spring", "title": "Spring"})),
        ("patch", "/api/v1/workspaces/{name}", json!({"members": ["turner"]})),
        ("post", "/api/v1/workspaces/{name}/previews", Json::Null),
        ("post", "/api/v1/workspaces/{name}/previews", json!({"expires": "+1 day"})),
        ("get", "/api/v1/workspaces/{name}/changes", Json::Null),
        (
            "post",
            "/api/v1/workspaces/{name}/resolve",
            json!({"id": "snow_storm", "field": "title", "take": "workspace"}),
        ),
        ("post", "/api/v1/workspaces/{name}/submit", json!({"note": "Ready"})),
        ("post", "/api/v1/workspaces/{name}/publish", json!({"at": "+1 day"})),
    ];
    let paths = api["paths"].as_object().unwrap();
    calls.extend(
        paths
            .iter()
            .filter(|(_, methods)| methods.get("get").is_some())
            .map(|(path, _)| ("get", path.as_str(), Json::Null)),
    );
    let removable = [
        "/api/v1/workspaces/{name}/previews/{id}",
        "/api/v1/workspaces/{name}/changes/{ref}",
        "/api/v1/workspaces/{name}",
        edge,
        "/api/v1/resources/{ref}/medium",
        "/ticket/{id}",
        "/api/v1/upload-subscriptions/{id}",
        resource,
        "/api/v1/session",
        "/api/v1/users/{ref}",
        "/api/v1/tokens/{id}",
        "/api/v1/access-rules/{id}",
        "/api/v1/webhooks/{id}",
    ];
    calls.extend(removable.map(|path| ("delete", path, Json::Null)));
    calls.push(("post", "/api/v1/resources/{ref}/erase", Json::Null));
    let described: BTreeSet<_> = paths
        .iter()
        .flat_map(|(path, methods)| methods.as_object().unwrap().keys().map(|method| (method.as_str(), path.as_str())))
        .collect();
    let mut called = sign_in_as_described(&site, &api);
    called.extend(calls.iter().map(|(method, path, _)| (*method, *path)));
    assert_eq!(called, described);

    let ticket = site.post("/address/turner/ticket", Json::Null).ok();
    let subscription = site.post("upload-subscriptions", json!({"sender": "bo", "recipient": "turner"})).ok();
    let ticket = format!("ticket/{}", ticket["ticket_id"].as_str().unwrap());
    let subscription = format!("subscriptions/{}", subscription["id"].as_str().unwrap());
    // The stream never ends; `feed.rs` reads it.
    for (method, template, body) in calls.into_iter().filter(|(_, path, _)| !path.ends_with("/stream")) {
        let fills = [
            ("users/{ref}", "users/turner"),
            ("categories/{ref}", "categories/print"),
            ("webhooks/{id}", "webhooks/1"),
            ("{position}/undo", "5/undo"),
            ("ticket/{id}", &ticket),
            ("subscriptions/{id}", &subscription),
            ("v1/export", "v1/export?dry_run=true"),
            ("search/diff", "search/diff?from=2"),
            ("historical-date", "historical-date?text=1850"),
            ("workspaces/{name}", "workspaces/spring"),
            ("{name}", "audit"),
            ("{id}", "2"),
            ("{ref}", "snow_storm"),
            ("{predicate}", "about"),
            ("{object}", "turner"),
            ("{position}", "2"),
        ];
        let path = fills.iter().fold(template.to_owned(), |path, (name, value)| path.replace(name, value));
        let reply = site.send(&method.to_uppercase(), &path, body);
        assert_described(&api, method, template, &reply);
        if (method, template) == ("post", "/api/v1/workspaces") {
            site.with("Annal-Workspace", "spring").patch("snow_storm", json!({"title": "Staged"})).ok();
            site.patch("snow_storm", json!({"title": "Live"})).ok();
        }
    }
    let problem = json!({"$ref": "#/components/schemas/Problem"});
    assert!(conforms(&api, &problem, &site.get("search?x=1").json) && !conforms(&api, &problem, &json!({"code": 1})));
}

#[test]
fn the_docs_need_no_network() {
    let site = Site::new();
    let page = site.anonymous().get("/docs/");
    assert!(page.text.contains("swagger-ui-bundle.js") && !page.text.contains("https://"));
    assert!(site.anonymous().get("/docs/swagger-initializer.js").text.contains("/openapi.json"));
}

#[test]
fn the_examples_work_on_the_demo() {
    let site = Site::with_flags("--demo");
    let api = site.get("/openapi.json").ok();
    let order: Json = serde_json::from_str(include_str!("../crates/server/src/rest/openapi/examples.json")).unwrap();
    let paths = api["paths"].as_object().unwrap();
    let mut operations: Vec<_> = paths
        .iter()
        .flat_map(|(path, methods)| methods.as_object().unwrap().iter().map(move |(method, it)| (path, method, it)))
        .collect();
    operations.sort_by_key(|(.., it)| order.as_object().unwrap().keys().position(|id| it["operationId"] == **id));
    // These need a file, an id that an earlier answer gives, a conflict or a session, or they never end.
    let untried = "insert_medium replace_medium request_ticket request_user_ticket prove_ticket cancel_ticket revoke_token \
        remove_rule get_webhook update_webhook remove_webhook remove_subscription revoke_preview resolve_conflict sign_out stream_commits \
        end_session begin_second_factor confirm_second_factor withdraw_invitation accept_invitation accept_password_reset";
    let mut failed = Vec::new();
    for (path, method, operation) in operations {
        let id = operation["operationId"].as_str().unwrap();
        if untried.split_whitespace().any(|other| other == id) {
            continue;
        }
        let mut url = format!("{path}?");
        for parameter in operation["parameters"].as_array().into_iter().flatten().filter(|it| !it["example"].is_null())
        {
            let example = &parameter["example"];
            let (name, value) = (
                parameter["name"].as_str().unwrap(),
                example.as_str().map_or(example.to_string(), |it| it.replace(' ', "%20")),
            );
            url = if parameter["in"] == "path" {
                url.replace(&format!("{{{name}}}"), &value)
            } else {
                format!("{url}&{name}={value}")
            };
        }
        if id == "discard_workspace" {
            site.post("workspaces", json!({"name": "spring"})).ok();
        } else if matches!(id, "drop_workspace_change" | "submit_workspace") {
            site.send("PATCH", "resources/looking_at_water?workspace=spring", json!({"subtitle": id})).ok();
        }
        let form = operation["requestBody"]["content"].as_object().and_then(|forms| forms.values().next());
        let body = form
            .map(|form| form["example"].as_str().map_or(form["example"].to_string(), Into::into))
            .unwrap_or_default();
        let reply = site.try_send(&method.to_uppercase(), &url, body.as_bytes()).unwrap();
        failed.extend((reply.status >= 400).then(|| format!("{id}: {}", reply.text)));
    }
    assert!(failed.is_empty(), "{}", failed.join("\n"));
}

//! `/openapi.json` has the declared fields, and every search term.

use std::path::Path;
use std::process::Command;

use super::*;

fn described() -> Site {
    museum(fields(json!({
        "height_cm": "number",
        "technique": {"type": "choice", "choices": ["oil", "ink"], "is_list": true},
        "valuation": {"type": "integer", "read_by": "editors"},
    })))
}

#[test]
fn the_description_has_what_the_caller_may_read_and_every_term() {
    let site = described();
    let api = site.get("/openapi.json").ok();
    assert_has(
        &api["components"]["schemas"]["Record_print"]["properties"],
        json!({"height_cm": {"type": ["number", "null"]}, "valuation": {}}),
    );
    let public = site.anonymous().get("/openapi.json");
    assert!(public.text.contains("height_cm") && !public.text.contains("valuation"));
    assert_eq!(public.header("vary"), "Authorization, Cookie");
    let parameters = names(&api["paths"]["/api/v1/search"]["get"]["parameters"]);
    let mut parameters: Vec<&str> = parameters.split(' ').collect();
    for term in annal_domain::query::TERM_NAMES.split(' ').chain(["author", "prop.height_cm"]) {
        assert!(parameters.contains(&term), "{term} is not described");
    }
    parameters.sort_unstable();
    assert!(parameters.windows(2).all(|pair| pair[0] != pair[1]), "{parameters:?}");
}

#[test]
#[ignore = "needs npm, and `npm ci` in tests/typescript"]
fn a_generated_typescript_client_knows_the_types_of_the_fields() {
    let site = described();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/typescript");
    std::fs::create_dir_all(folder.join("generated")).unwrap();
    std::fs::write(folder.join("generated/openapi.json"), site.get("/openapi.json").text).unwrap();
    let done = output(Command::new("npm").args(["run", "check"]).current_dir(folder));
    assert_eq!(done.code, 0, "{}\n{}", done.stdout, done.stderr);
}

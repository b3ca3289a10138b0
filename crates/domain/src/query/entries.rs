//! Lists the terms in a JSON query, each as a key and its value.

use super::argument::Argument;

/// Returns the terms in a JSON object or list, each as a key and its value.
pub(super) fn entries(json: &Argument) -> Result<Vec<(String, Argument)>, String> {
    let mut terms = Vec::new();
    match (json, json.get("term"), json.get("terms")) {
        (Argument::List(items), ..) => {
            items.iter().try_for_each(|item| entries(item).map(|more| terms.extend(more)))?
        }
        (Argument::Map(fields), Some(name), _) => {
            let rest = || Argument::Map(fields.iter().filter(|(key, _)| key != "term").cloned().collect());
            if let Some((key, _)) =
                fields.iter().find(|(key, _)| !matches!(key.as_str(), "term" | "value" | "operator" | "predicate"))
            {
                return Err(format!("a term has no field {}", crate::text::quoted(key)));
            }
            // An explicit `=` matters only where the value could itself start with an operator.
            let is_significant = |operator: &Argument| {
                operator.text() != Ok("=") || json.get("value").is_some_and(Argument::has_operator)
            };
            let has_more = json.get("predicate").is_some() || json.get("operator").is_some_and(is_significant);
            let value = json.get("value").cloned().unwrap_or_else(|| Argument::Text("true".into()));
            terms.push((name.text()?.to_owned(), if has_more { rest() } else { from_string(name.text()?, value)? }));
        }
        (_, _, Some(group)) => {
            terms.push((json.get("operator").map_or(Ok("allof"), Argument::text)?.to_owned(), group.clone()))
        }
        (Argument::Map(fields), ..) => {
            for (key, value) in fields {
                match value {
                    Argument::List(_) | Argument::Map(_) if key == "q" => terms.extend(entries(value)?),
                    _ => terms.push((key.clone(), from_string(key, value.clone())?)),
                }
            }
        }
        _ => return Err(r#"expected terms, such as [{"term": "cat", "value": "news"}]"#.into()),
    }
    Ok(terms)
}

/// Parses a JSON string, which may hold a list as a URL would, unless it is text to find or to compare with.
fn from_string(key: &str, value: Argument) -> Result<Argument, String> {
    match value {
        Argument::Text(text) if !matches!(key, "text" | "qs" | "qtext" | "q") && !key.contains(['.', ':']) => {
            Argument::parse(&text)
        }
        other => Ok(other),
    }
}

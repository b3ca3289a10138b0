//! How commands print their results.

use std::io::{self, Write};

use serde::Serialize;

use crate::failure::Failure;

pub const RESUME_WEBHOOKS: &str = "If it becomes the live site, resume them at /admin/webhooks.";

pub fn print_json(value: &impl Serialize) -> Result<(), Failure> {
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string(value).map_err(io::Error::other)?)?)
}

/// Formats a value as one line of at most `width` characters, without control codes that a terminal would obey.
pub fn cell(value: &serde_json::Value, width: usize) -> String {
    let text = match value {
        serde_json::Value::Null => String::new(),
        serde_json::Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    let shown = text.chars().take(width).map(|c| if c.is_control() { ' ' } else { c });
    shown.chain(text.chars().nth(width).map(|_| '…')).collect()
}

/// Prints JSON objects as aligned columns, one for each key.
pub fn print_table(rows: &[serde_json::Value]) -> Result<(), Failure> {
    let mut keys: Vec<&String> = Vec::new();
    for key in rows.iter().filter_map(|row| row.as_object()).flat_map(|row| row.keys()) {
        keys.extend((!keys.contains(&key)).then_some(key));
    }
    let header = keys.iter().map(|key| cell(&key.to_uppercase().into(), 60)).collect();
    let body = rows.iter().map(|row| keys.iter().map(|key| cell(&row[key.as_str()], 60)).collect());
    let lines: Vec<Vec<String>> = std::iter::once(header).chain(body).collect();
    let widths: Vec<usize> =
        (0..keys.len()).map(|at| lines.iter().map(|line| line[at].chars().count()).max().unwrap_or(0)).collect();
    for line in lines.iter().filter(|line| !line.is_empty()) {
        let padded: String = line.iter().zip(&widths).map(|(text, width)| format!("{text:width$}  ")).collect();
        writeln!(io::stdout(), "{}", padded.trim_end())?;
    }
    Ok(())
}

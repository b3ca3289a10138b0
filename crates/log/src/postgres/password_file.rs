//! Looks a password up in libpq's password file.

use std::path::{Path, PathBuf};

use super::parameters::bad_url;
use crate::error::LogError;

/// `wanted` is the host, the port, the database and the user. The file is `~/.pgpass` unless another is `named`.
pub(super) fn look_up(named: Option<&str>, wanted: [&str; 4]) -> Result<Option<String>, LogError> {
    let path = named.map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".pgpass")));
    let Some((path, text)) = path.and_then(|path| std::fs::read_to_string(&path).ok().map(|text| (path, text))) else {
        return Ok(None);
    };
    match password_in(&text, wanted) {
        Some(_) if is_open_to_others(&path) => {
            Err(bad_url(format!("others can read {}; chmod it to 600", path.display())))
        }
        password => Ok(password),
    }
}

fn password_in(text: &str, wanted: [&str; 4]) -> Option<String> {
    let matches =
        |fields: &Vec<String>| fields.iter().zip(wanted).all(|(field, wanted)| field == "*" || field == wanted);
    text.lines().filter(|line| !line.starts_with('#')).map(fields).filter(matches).find_map(|line| line.get(4).cloned())
}

/// Splits a line at its colons. A backslash escapes the next character.
fn fields(line: &str) -> Vec<String> {
    let mut fields = Vec::new();
    let mut field = String::new();
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.extend(characters.next()),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}

#[cfg(unix)]
fn is_open_to_others(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| std::os::unix::fs::MetadataExt::mode(&found) & 0o077 != 0)
}

#[cfg(not(unix))]
fn is_open_to_others(_: &Path) -> bool {
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_line_that_matches_has_the_password() {
        let text = "#*:*:*:*:old\n\nother:*:*:*:wrong\n\\:\\:1:*:site:ada:a\\:b\\\\\n*:*:*:*:last";
        assert_eq!(password_in(text, ["::1", "5432", "site", "ada"]).unwrap(), "a:b\\");
        assert_eq!(password_in(text, ["::1", "5432", "site", "bo"]).unwrap(), "last");
    }
}

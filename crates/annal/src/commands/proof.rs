//! `annal proof key`, `replace-key`, `make` and `check`.

use std::io::{self, Read, Write};
use std::path::Path;

use annal_domain::{Caller, Reference};
use annal_engine::{Moment, Role, Signed};
use annal_proof::{Proved, ProvedCommit, VerifierKey};
use serde_json::{Value as Json, json};

use super::output::print_json;
use crate::arguments::Proof;
use crate::failure::Failure;
use crate::settings::Settings;

pub async fn run(settings: &Settings, command: Proof, is_json: bool) -> Result<(), Failure> {
    // The key of a new, empty site would look as good as the right one.
    if !matches!(command, Proof::Check { .. }) && !settings.has_log() {
        return Err(Failure::Usage(format!("there is no site in {}", settings.data.display())));
    }
    let role = Role::KeeperIfFree;
    match command {
        Proof::Key => {
            let signed = settings.with_site(role, async |site| Ok(site.engine.proofs.checkpoint().await?));
            print_key(&*signed.await?, is_json)
        }
        Proof::ReplaceKey => {
            let signed = settings
                .with_site(role, async |site| Ok(site.engine.proofs.replace_key(Caller::ADMINISTRATOR).await?));
            print_key(&signed.await?, is_json)
        }
        Proof::Make { resource, as_of } => {
            let moment = as_of.map(|moment| Moment::parse("--as-of", &moment)).transpose();
            let moment = moment.map_err(|refusal| Failure::Usage(refusal.to_string()))?;
            let proof = settings.with_site(role, async |site| {
                let engine = &site.engine;
                let view = engine.view(Caller::ADMINISTRATOR);
                Ok(engine.proofs.prove(&view, &Reference::parse(&resource), moment, &engine.site().zone).await?)
            });
            print_json(&proof.await?)
        }
        Proof::Check { file, key } => check(&file, &key, is_json),
    }
}

fn print_key(signed: &Signed, is_json: bool) -> Result<(), Failure> {
    let key = &signed.signer.verifier;
    match is_json {
        true => print_json(&json!({"key": key.as_str(), "origin": key.origin()})),
        false => Ok(writeln!(io::stdout(), "{}", key.as_str())?),
    }
}

fn check(file: &Path, key: &VerifierKey, is_json: bool) -> Result<(), Failure> {
    let mut json = Vec::new();
    match file == Path::new("-") {
        true => _ = io::stdin().read_to_end(&mut json)?,
        false => json = std::fs::read(file).map_err(Failure::in_file(file))?,
    }
    let proved = annal_proof::check(&json, key).map_err(Failure::BadProof)?;
    if is_json { print_json(&proved) } else { Ok(print(&proved)?) }
}

fn print(proved: &Proved) -> io::Result<()> {
    let Proved { id, last, as_of, resource, commits, origin, size } = proved;
    let line = |value: Json| spelled_out(&value);
    let mut out = io::stdout().lock();
    writeln!(out, "The proof holds. {origin} signed it when its log had {size} commits.\n")?;
    let state = if resource.is_some() { "said this after" } else { "was deleted by" };
    writeln!(out, "Resource {id} {state} commit {}, of {}.", last.position, last.time)?;
    for (key, value) in resource.iter().flatten().filter(|(_, value)| !value.is_null()) {
        writeln!(out, "  {}: {}", line(json!(key)), line(value.clone()))?;
    }
    writeln!(out, "\nThese commits wrote it:")?;
    for commit in commits {
        writeln!(out, "  {}", line(describe(commit).into()))?;
    }
    writeln!(out, "\nThe site states that no other commit up to {as_of} changed it, and gives the names for the ids.")
}

/// Writes a value on one line. What a terminal would obey, or what would turn the text round, is shown by its code.
fn spelled_out(value: &Json) -> String {
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let shown = |c: char| if is_unsafe(c) { c.escape_default().to_string() } else { c.into() };
    value.as_str().map_or_else(|| value.to_string(), str::to_owned).chars().map(shown).collect()
}

fn describe(ProvedCommit { position, time, actor, actor_name, reason, events }: &ProvedCommit) -> String {
    let actor = match (actor, actor_name) {
        (Some(id), Some(name)) => format!("{name} (user {id})"),
        (Some(id), None) => format!("user {id}"),
        (None, _) => "no user".into(),
    };
    let reason = reason.as_ref().map_or(String::new(), |reason| format!("; reason: {reason}"));
    format!("{position}  {time}  {actor}: {}{reason}", events.join(", "))
}

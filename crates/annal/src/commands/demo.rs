//! The sample site: a small museum of paintings about water, with a little history to audit.

use std::sync::Arc;

use annal_domain::installed::FIRST_FREE_ID;
use annal_domain::{Caller, Kind};
use annal_engine::Engine;
use annal_transfer::{ImportOptions, Source, import};

use crate::failure::Failure;

const STEPS: [(&str, &str); 4] = [
    ("The demo collection", include_str!("../../demo/collection.jsonl")),
    ("Correct the year of the wave", r#"{"name": "great_wave", "date_start": "1831-01-01"}"#),
    (
        "Open the exhibition with the wave",
        r#"{"name": "rough_water", "o": {"haspart": ["great_wave", "snow_storm", "ninth_wave", "gulf_stream"]}}"#,
    ),
    (
        "Ready for the spring newsletter",
        r#"{"name": "looking_at_water", "title": "Five ways to paint water", "is_published": true}"#,
    ),
];

/// A log never forgets, so the sample only goes into a site that has never had content.
pub async fn load(engine: &Engine) -> Result<(), Failure> {
    let view = engine.view(Caller::ADMINISTRATOR);
    if !view.identify(&FIRST_FREE_ID.into()).is_err_and(|refusal| refusal.kind == Kind::NotFound) {
        tracing::info!("the site already has content, so --demo adds none");
        return Ok(());
    }
    for (reason, lines) in STEPS {
        let source = Source { name: "demo".into(), size: 0, reader: Box::new(lines.as_bytes()) };
        let options =
            ImportOptions { caller: Caller::ADMINISTRATOR, reason: Some(reason.into()), ..ImportOptions::default() };
        import(engine, vec![source], options, Arc::new(())).await?;
    }
    Ok(engine.settle().await?)
}

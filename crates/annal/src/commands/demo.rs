//! The sample site: a small museum of paintings about water, with a little history to audit.

use std::path::Path;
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

macro_rules! site_files {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../demo/site/", $name)))),*] };
}

const SITE: &[(&str, &str)] = site_files! {
    "lib/css/museum.css"
    "templates/_credit.tpl"
    "templates/_list_item.artifact.tpl"
    "templates/base.tpl"
    "templates/home.tpl"
    "templates/page.artifact.tpl"
    "templates/page.artist.tpl"
    "templates/pivot/facet.artifact.tpl"
    "templates/search.tpl"
    "translations/nl.po"
};

/// A log never forgets, so the sample only goes into a site that has never had content.
pub async fn load(engine: &Engine) -> Result<(), Failure> {
    let view = engine.view(Caller::ADMINISTRATOR);
    if !view.identify(&FIRST_FREE_ID.into()).is_err_and(|refusal| refusal.kind == Kind::NotFound) {
        tracing::info!("the site already has content, so --demo adds none");
        return Ok(());
    }
    if !engine.site_folder().exists() {
        write_site(engine.site_folder())?;
        engine.reload_site().await?;
    }
    for (reason, lines) in STEPS {
        let source = Source { name: "demo".into(), size: 0, reader: Box::new(lines.as_bytes()) };
        let options =
            ImportOptions { caller: Caller::ADMINISTRATOR, reason: Some(reason.into()), ..ImportOptions::default() };
        import(engine, vec![source], options, Arc::new(())).await?;
    }
    Ok(engine.settle().await?)
}

/// All at once, so that the server never reads half of it.
fn write_site(folder: &Path) -> std::io::Result<()> {
    let draft = folder.with_extension("new");
    for (name, text) in SITE {
        let file = draft.join(name);
        file.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        std::fs::write(file, text)?;
    }
    std::fs::rename(draft, folder)
}

//! What a site has without any files of its own.

use annal_template::{Error, Library, Origin, Template};

macro_rules! embedded {
    ($folder:literal: $($name:literal)*) => {
        &[$(($name, include_str!(concat!("../../built_in/", $folder, "/", $name)))),*]
    };
}

/// Joins the parts of the live script in one private scope. A page that loads the script twice runs it once.
macro_rules! live_script {
    ($($part:literal)*) => {
        concat!("if (!window.annal?.wire) (() => {\n\"use strict\";\n", $(include_str!(concat!("../../built_in/live/", $part, ".js"))),*, "})();\n")
    };
}

const TEMPLATES: &[(&str, &str)] = embedded! { "templates":
    "base.tpl" "page.tpl" "home.tpl" "search.tpl" "error.tpl" "_results.tpl" "_pager.tpl" "_list_item.tpl" "_body_media.tpl" "_seo.tpl"
    "_menu.tpl" "_spelling.tpl"
    "pivot/pivot.tpl" "pivot/facet.tpl" "pivot/_title.tpl" "pivot/_title_text.tpl"
    "pivot/_main_text.tpl" "pivot/_block_text.tpl" "pivot/_related_text.tpl" "pivot/_related_ids.tpl"
};
pub(super) const LIB_FILES: &[(&str, &str)] = &[
    ("annal/site.css", include_str!("../../built_in/lib/annal/site.css")),
    ("annal/live.css", include_str!("../../built_in/lib/annal/live.css")),
    (
        "annal/live.js",
        live_script!("packets" "connection" "broker" "widgets" "postbacks" "actions" "wires" "clicks" "start"),
    ),
];

pub(super) fn built_in_library() -> Result<Library, Error> {
    let mut library = Library::default();
    for (name, source) in TEMPLATES {
        library.add(Template::parse(name, Origin::BuiltIn, source.as_bytes())?.into());
    }
    Ok(library)
}

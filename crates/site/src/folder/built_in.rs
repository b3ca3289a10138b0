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
    "_menu.tpl" "_spelling.tpl" "_menu_list.tpl" "_pagination.tpl" "_language_switch.tpl" "robots.txt.tpl"
    "_html_head.tpl" "_html_body.tpl" "_js_include.tpl" "_js_include_jquery.tpl" "_language_attrs.tpl"
    "_edit_button.tpl" "_powered_by_zotonic.tpl" "_comments.tpl"
    "pivot/pivot.tpl" "pivot/facet.tpl" "pivot/_title.tpl" "pivot/_title_text.tpl"
    "pivot/_main_text.tpl" "pivot/_block_text.tpl" "pivot/_related_text.tpl" "pivot/_related_ids.tpl"
};
const LIB_FILES: &[(&str, &str)] = embedded! { "lib":
    "annal/site.css" "annal/live.css" "annal/skeleton.css" "annal/ready.js" "annal/favicon.svg"
};
const LIVE_SCRIPT: &str = live_script!(
    "packets" "connection" "broker" "widgets" "forms" "postbacks" "parts" "actions" "wires" "clicks" "start"
);

/// Zotonic's sites load these files, which come with Zotonic. The live script and its styles do their work.
const REPLACED_FILES: &str = "js/apps/zotonic-wired.js js/apps/z.widgetmanager.js js/modules/jstz.min.js \
    js/modules/livevalidation-1.3.js js/modules/z.dialog.js js/modules/z.notice.js js/modules/z.live.js \
    js/modules/jquery.loadmask.js bootstrap/js/bootstrap.min.js bootstrap/css/bootstrap-theme.min.css \
    css/jquery.loadmask.css css/z-menu.css css/z.growl.css css/z.modal.css";

/// Lists each built-in file of `lib/` with its text. A site's own file of the same name comes first.
pub(super) fn lib_files() -> impl Iterator<Item = (&'static str, &'static str)> {
    let skeleton = include_str!("../../built_in/lib/annal/skeleton.css");
    let others = [
        ("annal/live.js", LIVE_SCRIPT),
        ("cotonic/cotonic.js", LIVE_SCRIPT),
        ("bootstrap/css/bootstrap.css", skeleton),
        ("bootstrap/css/bootstrap.min.css", skeleton),
    ];
    let replaced = REPLACED_FILES.split_whitespace().map(|name| (name, "/* Annal needs nothing from this file. */\n"));
    LIB_FILES.iter().copied().chain(others).chain(replaced)
}

pub(crate) fn built_in_library() -> Result<Library, Error> {
    let mut library = Library::default();
    for (name, source) in TEMPLATES {
        library.add(Template::parse(name, Origin::BuiltIn, source.as_bytes())?.into());
    }
    Ok(library)
}

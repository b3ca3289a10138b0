//! The names of the actions, in groups that are handled alike.

pub(crate) const CONTENT_ACTIONS: [&str; 8] = [
    "update",
    "replace",
    "dialog_open",
    "overlay_open",
    "insert_top",
    "insert_bottom",
    "insert_before",
    "insert_after",
];
const MESSAGE_ACTIONS: [&str; 3] = ["alert", "confirm", "growl"];
pub(crate) const EFFECT_ACTIONS: [&str; 10] = [
    "show",
    "hide",
    "toggle",
    "fade_in",
    "fade_out",
    "slide_fade_in",
    "slide_fade_out",
    "slide_down",
    "slide_up",
    "slide_toggle",
];
pub(crate) const CLASS_ACTIONS: [&str; 4] = ["add_class", "remove_class", "toggle_class", "set_class"];
pub(crate) const SIMPLE_ACTIONS: [&str; 11] = [
    "dialog_close",
    "overlay_close",
    "reload",
    "focus",
    "unmask",
    "remove",
    "reset",
    "logon",
    "logoff",
    "enable",
    "disable",
];
const OTHER_ACTIONS: [&str; 11] = [
    "script",
    "trigger_event",
    "set_value",
    "redirect",
    "postback",
    "submit",
    "mask",
    "set_attribute",
    "remove_attribute",
    "moreresults",
    "publish",
];
pub(crate) const VALIDATORS: [&str; 7] =
    ["presence", "email", "format", "length", "numericality", "acceptance", "confirmation"];

pub(crate) fn action_names() -> impl Iterator<Item = &'static str> + Clone {
    [&CONTENT_ACTIONS[..], &MESSAGE_ACTIONS, &EFFECT_ACTIONS, &CLASS_ACTIONS, &SIMPLE_ACTIONS, &OTHER_ACTIONS]
        .into_iter()
        .flatten()
        .copied()
}

pub(crate) fn shows_text(action: &str) -> bool {
    CONTENT_ACTIONS.contains(&action) || MESSAGE_ACTIONS.contains(&action)
}

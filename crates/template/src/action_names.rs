//! The names of the actions, in groups that are handled alike.

pub(crate) const CONTENT_ACTIONS: [&str; 4] = ["update", "replace", "dialog_open", "overlay_open"];
pub(crate) const MESSAGE_ACTIONS: [&str; 3] = ["alert", "confirm", "growl"];
pub(crate) const EFFECT_ACTIONS: [&str; 6] = ["show", "hide", "toggle", "fade_in", "fade_out", "slide_fade_out"];
pub(crate) const SIMPLE_ACTIONS: [&str; 9] =
    ["dialog_close", "overlay_close", "reload", "focus", "unmask", "remove", "reset", "logon", "logoff"];
pub(crate) const OTHER_ACTIONS: [&str; 7] =
    ["script", "trigger_event", "set_value", "redirect", "postback", "submit", "mask"];

pub(crate) fn shows_text(action: &str) -> bool {
    CONTENT_ACTIONS.contains(&action) || MESSAGE_ACTIONS.contains(&action)
}

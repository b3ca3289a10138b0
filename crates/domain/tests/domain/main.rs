mod format;
mod html;
mod input;
mod query;

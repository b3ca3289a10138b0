#[macro_use]
mod contract;
mod format;
mod sqlite;

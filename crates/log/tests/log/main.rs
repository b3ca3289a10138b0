#[macro_use]
mod contract;
mod format;
#[cfg(feature = "kurrentdb")]
mod kurrent;
mod postgres;
mod sqlite;

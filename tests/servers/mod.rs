//! The servers that tests start. Those of the log are also used by its own tests.

pub mod kurrent;
pub mod postgres;
pub mod provider;
pub mod relay;
pub mod s3;

//! The rules of `decide`, each stated as a test: given these events, when this operation, then these events.

mod create;
mod credentials;
mod delete;
mod edges;
mod erase;
mod facts;
mod fixtures;
mod harness;
mod merge;
mod page_paths;
mod permissions;
mod update;

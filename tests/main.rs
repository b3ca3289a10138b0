//! Drives the real binary from outside, as one test executable.

mod access;
mod audit;
mod batch;
mod categories;
mod cli;
mod crash;
mod edges;
mod harness;
mod import;
mod openapi;
mod resources;
mod retries;
mod search;

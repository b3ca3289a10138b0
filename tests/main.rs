//! Drives the real binary from outside, as one test executable.

mod access;
mod audit;
mod batch;
mod categories;
mod cli;
mod crash;
mod edges;
mod facets;
mod graph;
mod harness;
mod import;
mod library;
mod life_cycle;
mod logins;
mod model_edge;
mod model_forms;
mod model_rsc;
mod model_schema;
mod model_search;
mod openapi;
mod resources;
mod retries;
mod rights;
mod search;
mod search_terms;
mod secrecy;

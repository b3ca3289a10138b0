//! The name under which a log is signed. No two different trees may ever be signed under one.

use annal_proof::{SecretKey, Tree, TreeHead};
use serde::{Deserialize, Serialize};

use super::files::LastSigned;

/// All nodes find this in the side store. Whoever can write there can force a new origin, but cannot get an old one
/// signed for another tree, since each node remembers what it signed.
#[derive(Clone, Deserialize, PartialEq, Serialize)]
pub(super) struct Origin {
    pub name: String,
    /// This is the identity of the log for which the origin was made.
    pub log: String,
    /// A node whose key has another public half does not sign.
    pub public_key: String,
}

/// What this node knows of the log that it is about to sign.
pub(super) struct Situation<'a> {
    pub log: &'a str,
    pub is_log_shared: bool,
    pub last_signed: &'a LastSigned,
    /// The tree has the tiles to compare `head` with all that was last signed.
    pub tree: &'a Tree,
    pub head: TreeHead,
}

impl Origin {
    pub fn new(base_url: &str, log: &str, key: &SecretKey) -> Self {
        let host = base_url.split_once("://").map_or(base_url, |(_, host)| host);
        let name = format!("{host}/tlog/{}", hex::encode(rand::random::<[u8; 8]>()));
        Self { name, log: log.to_owned(), public_key: key.public_hex() }
    }

    /// Returns why the log must not be signed under this origin, if it must not.
    pub fn obstacle(&self, situation: &Situation) -> Option<&'static str> {
        let Situation { log, is_log_shared, last_signed, tree, head } = *situation;
        match last_signed.get(&self.name) {
            Some(Some(last)) if !tree.proves_growth(last.head, head) => {
                Some("the log lacks commits that were signed: it was restored to an earlier moment, or rewritten")
            }
            Some(None) => Some("the data folder is a copy"),
            // A node that is new has to take the log's word.
            None if !is_log_shared => Some("the data folder does not say what was signed before"),
            _ if is_log_shared && self.log != log => Some("the log is a copy"),
            _ => None,
        }
    }
}

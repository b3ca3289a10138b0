//! What was noted down of the log somewhere else, and whether the log still agrees.

use annal_domain::text::quoted;
use annal_domain::{Checkpoint, Position};
use annal_proof::{ProofError, SignedCheckpoint, Tree, TreeHead};

use super::findings::Finding;

#[derive(Clone, Copy, Debug)]
pub enum ExpectedHead {
    /// This commit must be in the log.
    Commit(Checkpoint),
    /// The log must begin with the commits that a signed checkpoint stood for.
    Tree(TreeHead),
}

impl ExpectedHead {
    pub fn parse(text: &str) -> Result<Self, String> {
        let head = text.trim().split_once(':').and_then(|(position, hash)| {
            Some(Checkpoint {
                position: position.parse().ok().filter(|position| *position > Position::ZERO)?,
                hash: hex::decode(hash).ok()?.try_into().ok()?,
            })
        });
        head.map(Self::Commit).ok_or_else(|| format!("expected POSITION:HASH with 64 hex digits, not {}", quoted(text)))
    }

    pub fn of_checkpoint(text: &str) -> Result<Self, ProofError> {
        Ok(Self::Tree(SignedCheckpoint::parse(text)?.head))
    }

    fn position(self) -> Position {
        match self {
            Self::Commit(commit) => commit.position,
            Self::Tree(head) => Position(head.size()),
        }
    }
}

/// Holds the commits of a replay against what is expected.
pub(super) struct Expectation {
    expected: ExpectedHead,
    tree: Tree,
}

impl Expectation {
    pub fn new(expected: ExpectedHead) -> Self {
        Self { expected, tree: Tree::default() }
    }

    /// Takes each commit, in order.
    pub fn check_next(&mut self, commit: Checkpoint) -> Option<Finding> {
        self.tree.push(&commit.hash);
        let agrees = || match self.expected {
            ExpectedHead::Commit(expected) => expected == commit,
            ExpectedHead::Tree(expected) => self.tree.head().is_ok_and(|head| head == expected),
        };
        let cause = "it has another hash than the one expected: it, or a commit before it, was rewritten";
        (commit.position == self.expected.position() && !agrees()).then(|| Finding::in_log(commit.position, cause))
    }

    pub fn check_end(&self, last: Position) -> Option<Finding> {
        let expected = self.expected.position();
        let cause = format!("the log ends at {last}, and was expected to reach {expected}: its tail was cut");
        (expected > last).then(|| Finding::in_log(last.next(), cause))
    }
}

//! A type for each kind of number, so that one cannot be passed for another.
//!
//! Invariant: each is stored, printed and parsed exactly as its bare number is.

use std::fmt;
use std::num::{ParseIntError, TryFromIntError};
use std::ops::{Add, Sub};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

macro_rules! numbers {
    ($($(#[$doc:meta])* $name:ident($number:ident);)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
        #[serde(transparent)]
        pub struct $name(pub $number);

        impl $name {
            pub const MAX: Self = Self($number::MAX);

            /// Returns the number after this one. It stops at `MAX`.
            #[inline]
            #[must_use]
            pub const fn next(self) -> Self {
                Self(self.0.saturating_add(1))
            }
        }

        impl fmt::Debug for $name {
            #[inline]
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.0, f)
            }
        }

        impl fmt::Display for $name {
            #[inline]
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(&self.0, f)
            }
        }

        impl FromStr for $name {
            type Err = ParseIntError;

            #[inline]
            fn from_str(text: &str) -> Result<Self, Self::Err> {
                text.parse().map(Self)
            }
        }

        impl From<$name> for serde_json::Value {
            #[inline]
            fn from(number: $name) -> Self {
                number.0.into()
            }
        }
    )*};
}

numbers! {
    /// Identifies a resource, and is never given to another.
    Id(u32);
    /// Identifies an edge.
    EdgeId(u64);
    /// Identifies a token.
    TokenId(u64);
    /// Identifies an access rule.
    RuleId(u32);
    /// Identifies a workspace, whose name may be used again once it is closed.
    WorkspaceId(u32);
    /// Numbers commits from 1, without gaps. 0 is the empty log.
    Position(u64);
}

impl Id {
    /// No resource has this id. It stands in where a format or an answer has no room for `None`.
    pub const NONE: Self = Self(0);
}

/// Properties, cells and templates hold an id as a plain integer.
impl From<Id> for i64 {
    #[inline]
    fn from(id: Id) -> Self {
        id.0.into()
    }
}

impl TryFrom<i64> for Id {
    type Error = TryFromIntError;

    #[inline]
    fn try_from(number: i64) -> Result<Self, Self::Error> {
        number.try_into().map(Self)
    }
}

impl Position {
    /// The empty log is at this position.
    pub const ZERO: Self = Self(0);
    /// The first commit has this position.
    pub const FIRST: Self = Self(1);

    /// Returns how many commits this is past `other`, or 0 if it is not past it.
    #[inline]
    pub const fn ahead_of(self, other: Self) -> u64 {
        self.0.saturating_sub(other.0)
    }

    /// Goes back by `commits`, but no further than the empty log.
    #[inline]
    #[must_use]
    pub const fn saturating_sub(self, commits: u64) -> Self {
        Self(self.0.saturating_sub(commits))
    }

    /// Yields the positions from this one up to and including `last`.
    #[inline]
    pub fn through(self, last: Self) -> impl DoubleEndedIterator<Item = Self> + Clone {
        (self.0..=last.0).map(Self)
    }
}

impl Add<u64> for Position {
    type Output = Self;

    #[inline]
    fn add(self, commits: u64) -> Self {
        Self(self.0 + commits)
    }
}

impl Sub<u64> for Position {
    type Output = Self;

    #[inline]
    fn sub(self, commits: u64) -> Self {
        Self(self.0 - commits)
    }
}

impl Sub for Position {
    type Output = u64;

    #[inline]
    fn sub(self, earlier: Self) -> u64 {
        self.0 - earlier.0
    }
}

/// A position with the hash of its commit, which tells one log's position from another's.
/// The default is that of the empty log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checkpoint {
    pub position: Position,
    pub hash: [u8; 32],
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_written_and_read_as_its_bare_number() {
        assert_eq!(format!("{0} {0:?} {0:03} {1:?}", Id(7), Some(Id(7))), "7 7 007 Some(7)");
        assert_eq!(serde_json::to_string(&[Id(7)]).unwrap(), "[7]");
        assert_eq!(serde_json::from_str::<Id>("7").unwrap(), Id(7));
        assert_eq!("7".parse(), Ok(Id(7)));
        assert!(Id::try_from(-1).is_err());
    }
}

//! Moments in time, and the stamp that says who acted when.

use std::fmt;

use annal_ids::Id;
use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use jiff::fmt::temporal::DateTimePrinter;
use jiff::fmt::{StdFmtWrite, Write};
use serde::{Deserialize, Serialize};

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);
const SECOND: i64 = 1_000_000;

/// Microseconds since 1970, UTC. Unlike `jiff::Timestamp` it reaches the end of the year 9999.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Timestamp(pub i64);

/// Clocks that work properly may differ by this much.
const SKEW_SECONDS: i64 = 60;

impl Timestamp {
    /// A resource that stays published has this `publication_end`: 9999-08-17T12:00:00Z.
    pub const FOREVER: Self = Self(253_390_507_200 * SECOND);
    const RANGE: std::ops::RangeInclusive<i64> = -377_705_116_800 * SECOND..=253_402_300_800 * SECOND - 1;

    /// Converts Unix seconds. Returns `None` outside the years -9999 to 9999.
    pub fn from_seconds(seconds: i64) -> Option<Self> {
        Self(seconds.checked_mul(SECOND)?).within_range()
    }

    pub fn from_utc(civil: DateTime) -> Self {
        Self(civil.duration_since(EPOCH).as_micros() as i64)
    }

    pub fn to_utc(self) -> DateTime {
        EPOCH.saturating_add(SignedDuration::from_micros(self.0))
    }

    /// Writes the time as RFC 3339, with a fraction only if there is one. Fails only if `out` does.
    pub fn print(self, mut out: impl Write) -> Result<(), jiff::Error> {
        DateTimePrinter::new().print_datetime(&self.to_utc(), &mut out)?;
        out.write_str("Z")
    }

    pub fn whole_seconds(self) -> Self {
        Self(self.0.saturating_sub(self.0.rem_euclid(SECOND)))
    }

    pub fn plus_seconds(self, seconds: i64) -> Self {
        Self(self.0.saturating_add(seconds.saturating_mul(SECOND)))
    }

    /// Returns whether this time is further past `now` than a clock that runs a little ahead would explain.
    pub fn is_far_after(self, now: Self) -> bool {
        self > now.plus_seconds(SKEW_SECONDS)
    }

    /// Returns the later of the two times, to hide a small step back of the clock. After a large step, returns `self`.
    pub fn not_before(self, earlier: Self) -> Self {
        if earlier.is_far_after(self) { self } else { self.max(earlier) }
    }

    pub(crate) fn within_range(self) -> Option<Self> {
        Self::RANGE.contains(&self.0).then_some(self)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.print(StdFmtWrite(f)).map_err(|_| fmt::Error)
    }
}

/// Who did something, and when. `by` is `None` if Annal itself did it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    pub by: Option<Id>,
    pub at: Timestamp,
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn a_time_comes_back_from_its_date(any in Timestamp::RANGE, near in 0..200_000 * SECOND) {
            for micros in [any, -near, near, Timestamp::RANGE.start() + near, Timestamp::RANGE.end() - near] {
                assert_eq!(Timestamp::from_utc(Timestamp(micros).to_utc()), Timestamp(micros));
                assert_eq!(Timestamp(micros).to_string(), format!("{}Z", Timestamp(micros).to_utc()));
            }
        }
    }
}

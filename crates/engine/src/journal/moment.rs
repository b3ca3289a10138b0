//! Points in history: as callers write them, and where they are in the log.

use annal_domain::input::DateInput;
use annal_domain::text::is_digits;
use annal_domain::{Kind, Position, Refusal, Timestamp, Zone};
use annal_log::EventLog;
use serde_json::Value as Json;

use super::codec;
use crate::error::Error;

#[derive(Clone, Copy, Debug)]
pub enum Moment {
    Position(Position),
    Time(DateInput),
}

/// A position, and the time at which its state is read.
#[derive(Clone, Copy)]
pub(crate) struct LogPoint {
    pub position: Position,
    pub time: Timestamp,
}

impl Moment {
    pub fn parse(field: &str, text: &str) -> Result<Self, Refusal> {
        let text = text.trim();
        let moment = match is_digits(text) {
            true => text.parse().map(Self::Position).map_err(|_| "the position is too large".to_owned()),
            // A URL turns the `+` of an offset into a space, unless it was escaped.
            false => DateInput::parse(text)
                .or_else(|cause| {
                    DateInput::parse(&text.replacen(' ', "+", 1)).ok().filter(|_| text.contains('T')).ok_or(cause)
                })
                .map(Self::Time),
        };
        moment.map_err(|cause| Refusal::of(Kind::InvalidQuery, field, cause))
    }

    pub fn from_json(field: &str, json: &Json) -> Result<Self, Refusal> {
        let moment = match json {
            Json::String(text) => Self::parse(field, text),
            Json::Number(number) if number.is_u64() => Self::parse(field, &number.to_string()),
            _ => Err(Refusal::invalid(field, "expected a position or a time")),
        };
        moment.map_err(|refusal| Refusal { kind: Kind::InvalidValue, ..refusal })
    }

    /// Finds this moment in a log that ends at `head`. A position gets the time of its commit.
    pub(crate) async fn locate(
        self,
        field: &str,
        log: &dyn EventLog,
        head: Position,
        (zone, now): (&Zone, Timestamp),
    ) -> Result<LogPoint, Error> {
        let refused = |cause| Refusal::of(Kind::InvalidQuery, field, cause);
        match self {
            Self::Position(Position::ZERO) => Ok(LogPoint { position: Position::ZERO, time: Timestamp::default() }),
            Self::Position(position) if position <= head => {
                Ok(LogPoint { position, time: Timestamp(codec::read_stored(log, position).await?.time) })
            }
            Self::Position(position) => {
                Err(refused(format!("there is no commit {position}; the last is {head}")).into())
            }
            Self::Time(written) => {
                let time = written.instant(zone, now).map_err(refused)?;
                // The present has every commit, also one that a wrong clock dated later.
                let position = if time == now { head } else { last_commit_at(log, head, time).await? };
                Ok(LogPoint { position, time })
            }
        }
    }
}

/// Returns the commit with the latest time up to `time`, or 0 if there is none. Each stretch of the log between two
/// set-backs of the clock takes one binary search.
pub(crate) async fn last_commit_at(log: &dyn EventLog, mut last: Position, time: Timestamp) -> Result<Position, Error> {
    let mut best = (i64::MIN, Position::ZERO);
    while last > Position::ZERO {
        let before = codec::read_stored(log, last).await?.ordered_from.clamp(Position::FIRST, last) - 1;
        let found = last_commit_between(log, before, last, time).await?;
        if found > before {
            best = best.max((codec::read_stored(log, found).await?.time, found));
        }
        last = before;
    }
    Ok(best.1)
}

/// Searches `low + 1..=high`, whose times must be in order. Returns `low` if all of them are after `time`.
async fn last_commit_between(
    log: &dyn EventLog,
    mut low: Position,
    mut high: Position,
    time: Timestamp,
) -> Result<Position, Error> {
    while low < high {
        let middle = low + high.ahead_of(low).div_ceil(2);
        if codec::read_stored(log, middle).await?.time <= time.0 { low = middle } else { high = middle - 1 }
    }
    Ok(low)
}

//! The mark on each row of an exported table, by which an import finds what the row said when it was exported.

use std::fmt;

use annal_domain::{Caller, Id, Position, Timestamp};
use annal_engine::View;

use crate::urn::Urns;

pub(crate) const STAMP_COLUMN: &str = "exported_from";

pub(crate) struct Stamp {
    /// CSV has an apostrophe before what looks like a formula, also after a spreadsheet has saved it otherwise.
    pub is_csv: bool,
    pub site: String,
    pub position: Position,
    /// The start of that commit's hash. After a restore from a backup, another commit may have its position.
    pub hash: String,
    /// The reader whom the export was for, and its time, unless that was an administrator.
    pub reader: Option<(Caller, Timestamp)>,
}

impl Stamp {
    pub fn of(view: &View, urns: &Urns, is_csv: bool) -> Self {
        let reader = (!view.access().is_admin()).then(|| (view.caller(), view.now()));
        Self { is_csv, site: urns.0.clone(), position: view.position(), hash: Self::hash_of(view), reader }
    }

    pub fn hash_of(view: &View) -> String {
        hex::encode(&view.head_hash()[..4])
    }

    pub fn parse(text: &str) -> Option<Self> {
        let parts: Vec<&str> = text.split(':').collect();
        let ["annal", format @ ("csv" | "xlsx"), site, position, hash, rest @ ..] = &parts[..] else { return None };
        let reader = match rest {
            [] => None,
            ["anonymous", time] => Some((Caller::ANONYMOUS, Timestamp(time.parse().ok()?))),
            [user, time] => Some((Caller::user(user.parse::<Id>().ok()?), Timestamp(time.parse().ok()?))),
            _ => return None,
        };
        let position = Position(position.parse().ok()?);
        Some(Self { is_csv: *format == "csv", site: (*site).to_owned(), position, hash: (*hash).to_owned(), reader })
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "annal:{}:{}:{}:{}", if self.is_csv { "csv" } else { "xlsx" }, self.site, self.position, self.hash)?;
        match self.reader.map(|(caller, time)| (caller.user, time.0)) {
            Some((Some(user), time)) => write!(f, ":{user}:{time}"),
            Some((None, time)) => write!(f, ":anonymous:{time}"),
            None => Ok(()),
        }
    }
}

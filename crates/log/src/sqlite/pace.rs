//! Tells when an append is worth staying awake for.
//!
//! In a virtual machine, waking a thread can take a third as long as the `fsync` that it is woken for. Several
//! writers keep the cores awake, and need them. So this is only for a lone client that writes back to back.

use std::time::{Duration, Instant};

/// A client that sends its writes this soon after their answers is waited for as long, without sleeping.
pub(super) const PROMPT: Duration = Duration::from_micros(400);
/// The longest that an append is waited for without sleeping. On a slower disk, waking is a small part of a write.
pub(super) const QUICK: Duration = Duration::from_micros(500);
/// Among several writers, too, an append now and then has just one commit.
const LONE_IN_A_ROW: u8 = 4;

#[derive(Default)]
pub(super) struct Pace {
    last_end: Option<Instant>,
    was_quick: bool,
    lone_in_a_row: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Awake {
    /// The caller, until this append is done.
    pub caller: bool,
    /// The appender, until the next one comes.
    pub appender: bool,
}

impl Pace {
    pub fn begin(&mut self, commits: usize, now: Instant) -> Awake {
        self.lone_in_a_row = if commits == 1 { self.lone_in_a_row.saturating_add(1) } else { 0 };
        let is_prompt = self.lone_in_a_row >= LONE_IN_A_ROW && self.last_end.is_some_and(|end| now - end < PROMPT);
        Awake { caller: is_prompt && self.was_quick, appender: is_prompt }
    }

    pub fn end(&mut self, start: Instant, now: Instant) {
        (self.last_end, self.was_quick) = (Some(now), now - start < QUICK);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lone_prompt_client_keeps_threads_awake_and_a_slow_disk_lets_the_caller_sleep() {
        let (mut pace, mut now) = (Pace::default(), Instant::now());
        let mut append = |commits, gap, took| {
            let start = now + Duration::from_micros(gap);
            now = start + Duration::from_micros(took);
            let Awake { caller, appender } = pace.begin(commits, start);
            pace.end(start, now);
            (caller, appender)
        };
        let (neither, both) = ((false, false), (true, true));
        assert_eq!([1; 5].map(|commits| append(commits, 100, 200)), [neither, neither, neither, both, both]);
        assert_eq!([2000, 100].map(|gap| append(1, gap, 200)), [neither, both]);
        assert_eq!([5000, 200, 200].map(|took| append(1, 100, took)), [both, (false, true), both]);
        assert_eq!([9, 1, 1].map(|commits| append(commits, 100, 200)), [neither; 3]);
    }
}

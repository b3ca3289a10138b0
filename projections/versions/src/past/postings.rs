//! The words of the past.

use annal_search::{Posting, Postings};

use super::buckets::Buckets;
use crate::bucket::{Bucket, TERM_END};

fn term_and_source(key: &[u8]) -> Option<(&str, &str)> {
    str::from_utf8(key).ok()?.split_once(TERM_END)
}

impl Postings for Buckets {
    fn each_posting(&self, term: &str, is_prefix: bool, visit: &mut dyn FnMut(Posting)) {
        let (buckets, start) = match is_prefix {
            true => (self.within(Bucket::of_prefix(term)), term.to_owned()),
            false => (vec![Bucket::of_term(term)], [term, TERM_END].concat()),
        };
        for bucket in buckets {
            self.each(
                bucket,
                |key| key.starts_with(start.as_bytes()),
                |key, id, value| {
                    if let (Some((term, source)), &[blocks]) = (term_and_source(key), value) {
                        visit(Posting { term, source, id, blocks });
                    }
                },
            );
        }
    }

    fn each_term(&self, visit: &mut dyn FnMut(&str)) {
        let mut last = Vec::new();
        for bucket in self.within(Bucket::of_prefix("")) {
            self.each_entry(bucket, |entry| {
                if entry.key != last {
                    entry.key.clone_into(&mut last);
                    term_and_source(entry.key).into_iter().for_each(|(term, _)| visit(term));
                }
            });
        }
    }
}

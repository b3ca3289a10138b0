//! The words of the past.

use std::collections::BTreeSet;

use annal_search::{Posting, Postings};

use super::buckets::Buckets;
use crate::bucket::{Bucket, TERM_END};

fn term_and_source(key: &[u8]) -> Option<(&str, &str)> {
    str::from_utf8(key).ok()?.split_once(TERM_END)
}

impl Postings for Buckets {
    fn each_posting(&self, whole: &[&str], prefix: Option<&str>, visit: &mut dyn FnMut(Posting)) {
        let mut buckets: BTreeSet<Bucket> = whole.iter().map(|term| Bucket::of_term(term)).collect();
        buckets.extend(prefix.into_iter().flat_map(|prefix| self.within(Bucket::of_prefix(prefix))));
        let starts: Vec<String> =
            whole.iter().map(|term| [term, TERM_END].concat()).chain(prefix.map(String::from)).collect();
        for bucket in buckets {
            self.each(
                bucket,
                |key| starts.iter().any(|start| key.starts_with(start.as_bytes())),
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

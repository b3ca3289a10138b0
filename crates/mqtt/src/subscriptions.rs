//! Who has subscribed to what, as a tree of topic levels.

use std::collections::HashMap;
use std::num::NonZeroU32;

use rmqtt_codec::v5::SubscriptionOptions;

use crate::topic::is_reserved;

#[derive(Clone, Copy)]
pub(crate) struct Subscription {
    pub options: SubscriptionOptions,
    pub id: Option<NonZeroU32>,
}

/// Sessions are known by their key.
#[derive(Default)]
pub(crate) struct Subscriptions {
    here: HashMap<u64, Subscription>,
    below: HashMap<Box<str>, Subscriptions>,
}

impl Subscriptions {
    pub fn insert(&mut self, filter: &str, session: u64, subscription: Subscription) {
        let node = filter.split('/').fold(self, |node, level| node.below.entry(level.into()).or_default());
        node.here.insert(session, subscription);
    }

    pub fn remove(&mut self, filter: &str, session: u64) {
        let (level, rest) = filter.split_once('/').map_or((filter, None), |(level, rest)| (level, Some(rest)));
        let Some(node) = self.below.get_mut(level) else { return };
        match rest {
            Some(rest) => node.remove(rest, session),
            None => _ = node.here.remove(&session),
        }
        if node.here.is_empty() && node.below.is_empty() {
            self.below.remove(level);
        }
    }

    /// Says whether any filter may match a topic that has this first level.
    pub fn may_match(&self, first_level: &str) -> bool {
        [first_level, "+", "#"].iter().any(|level| self.below.contains_key(*level))
    }

    /// Returns the subscriptions that match `topic`. A session appears once for each of its matching filters.
    pub fn matching(&self, topic: &str) -> Vec<(u64, Subscription)> {
        let mut nodes = vec![self];
        let mut ends = Vec::new();
        for (depth, level) in topic.split('/').enumerate() {
            let takes_wildcards = depth > 0 || !is_reserved(topic);
            ends.extend(nodes.iter().filter_map(|node| node.below.get("#")).filter(|_| takes_wildcards));
            let ways = [Some(level), takes_wildcards.then_some("+")];
            nodes = nodes.iter().flat_map(|node| ways.iter().filter_map(|way| node.below.get((*way)?))).collect();
        }
        ends.extend(nodes.iter().filter_map(|node| node.below.get("#")));
        ends.iter().chain(&nodes).flat_map(|node| &node.here).map(|(session, found)| (*session, *found)).collect()
    }
}

//! The last retained message of each topic.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use annal_ids::Id;

use crate::message::SharedMessage;
use crate::topic::matches;

const MAX_BYTES: usize = 64 << 20;
/// This limit applies to each user, and to all anonymous clients together.
const MAX_BYTES_EACH: usize = 4 << 20;

type User = Option<Id>;

pub(crate) struct Retained<N> {
    messages: BTreeMap<String, (User, Arc<SharedMessage<N>>)>,
    used: HashMap<User, usize>,
    bytes: usize,
}

impl<N> Retained<N> {
    pub fn new() -> Self {
        Self { messages: BTreeMap::new(), used: HashMap::new(), bytes: 0 }
    }

    /// Retains a message; an empty payload removes. Without room it returns `false`, and the earlier message stays.
    pub fn keep(&mut self, user: User, held: &Arc<SharedMessage<N>>) -> bool {
        let topic = &*held.message.topic;
        if held.message.payload.is_empty() {
            self.remove(topic);
            return true;
        }
        if !self.has_room(user, held) {
            let expired = self.messages.iter().filter(|(_, (_, old))| old.has_expired());
            expired.map(|(topic, _)| topic.clone()).collect::<Vec<_>>().iter().for_each(|topic| self.remove(topic));
        }
        let has_room = self.has_room(user, held);
        if has_room {
            self.remove(topic);
            *self.used.entry(user).or_default() += held.size;
            self.bytes += held.size;
            self.messages.insert(topic.to_owned(), (user, held.clone()));
        }
        has_room
    }

    pub fn matching(&self, filter: &str) -> Vec<Arc<SharedMessage<N>>> {
        let start = filter.split(['+', '#']).next().unwrap_or_default().trim_end_matches('/');
        let near = self.messages.range(start.to_owned()..).take_while(|(topic, _)| topic.starts_with(start));
        near.filter(|(topic, _)| matches(filter, topic)).map(|(_, (_, held))| held.clone()).collect()
    }

    fn has_room(&self, user: User, held: &SharedMessage<N>) -> bool {
        let (owner, freed) =
            self.messages.get(&*held.message.topic).map_or((user, 0), |(owner, old)| (*owner, old.size));
        let own = self.used.get(&user).copied().unwrap_or(0) - if owner == user { freed } else { 0 };
        own + held.size <= MAX_BYTES_EACH && self.bytes - freed + held.size <= MAX_BYTES
    }

    fn remove(&mut self, topic: &str) {
        if let Some((user, old)) = self.messages.remove(topic) {
            self.bytes -= old.size;
            self.used.entry(user).and_modify(|used| *used -= old.size);
        }
    }
}

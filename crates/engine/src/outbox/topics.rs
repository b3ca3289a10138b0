//! Who may publish to an MQTT topic, and who may get what is sent there.

use annal_domain::Id;

use crate::read::View;

/// An MQTT client, with what is needed to decide its rights on topics.
pub struct Peer<'a> {
    /// The client's own client id and routing id.
    pub own: [&'a str; 2],
    /// Looks up the signed-in user whose session has a given client id or routing id.
    pub holder: &'a dyn Fn(&str) -> Option<Id>,
    /// Whether `public/#` and `test/#` are for everyone.
    pub has_open_topics: bool,
}

impl Peer<'_> {
    /// Says whether the client may publish to subscribers. A request to a model is checked by its handler instead.
    pub fn may_publish(&self, topic: &str, view: &View) -> bool {
        match topic.split('/').collect::<Vec<_>>()[..] {
            ["bridge", _, "reply" | "public", ..] => true,
            ["bridge", id, ..] if self.own.contains(&id) => true,
            ["public" | "test", ..] if self.has_open_topics => true,
            ["model" | "edge" | "zotonic-transport" | "$annal", ..] => false,
            _ => !view.caller.is_read_only && self.may_subscribe(topic, view),
        }
    }

    /// Says whether the client may subscribe to a filter. It is asked again for the topic of each message.
    pub fn may_subscribe(&self, filter: &str, view: &View) -> bool {
        let access = view.access();
        let user = view.caller.user;
        match filter.split('/').collect::<Vec<_>>()[..] {
            ["bridge", id, ..] if self.own.contains(&id) => true,
            // The replies to another session may hold upload tickets, which a read-only caller must not get.
            ["bridge", ..] if view.caller.is_read_only => false,
            _ if access.is_admin() => true,
            ["bridge", id, ..] => user.is_some() && (self.holder)(id) == user,
            ["public" | "test", ..] => self.has_open_topics,
            ["user", id, ..] => {
                id.parse().ok().and_then(|id| access.visible(id)).is_some_and(|found| access.may_edit(found))
            }
            ["model", "edge", "event", "+" | "#", ..] | ["$annal", "change"] => true,
            ["model", "rsc" | "media" | "edge" | "search", "event", id, ..] => {
                id.parse().is_ok_and(|id| view.knows(id))
            }
            _ => false,
        }
    }
}

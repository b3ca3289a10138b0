//! The rules for a page path that the server keeps for itself.

use super::fixtures::*;

fn stored_at_admin() -> Event {
    created(STORY, ARTICLE, &[("page_path", "/admin".into())])
}

#[test]
fn no_resource_can_move_to_a_path_of_the_server() {
    given([article(STORY)])
        .when(update(STORY, json!({"page_path": "admin"})))
        .then_refused(Kind::InvalidValue, Some("page_path"));
}

#[test]
fn a_resource_that_has_one_can_still_be_edited() {
    given([stored_at_admin()]).when(update(STORY, json!({"page_path": "/admin", "summary": "New"}))).then([updated(
        STORY,
        NOW,
        &[],
        &[("summary", "New".into())],
    )]);
}

#[test]
fn an_undo_can_bring_one_back() {
    let old = [("page_path", "/admin".into())];
    let new = [("page_path", "/office".into())];
    let moved = updated(STORY, EARLIER, &old, &new);
    let reversal = Reversal {
        events: [moved.clone()].into(),
        deleted: Vec::new(),
        created: Default::default(),
        kept: None,
        schemas: None,
        categories: Default::default(),
    };
    let mut moved_back = updated(STORY, NOW, &new, &old);
    if let ResourceUpdated { version, .. } = &mut moved_back {
        *version = 3;
    }
    given([stored_at_admin(), moved]).when(Operation::Undo(reversal.into())).then([moved_back]);
}

//! The rules for tokens and logins.

use super::fixtures::*;

const SECRET: TokenSecret = TokenSecret { digest: [7; 32], label: None };

fn create_token(user: Id, expires: Option<Timestamp>) -> Operation {
    Operation::CreateToken { user: user.into(), secret: SECRET, is_read_only: false, expires }
}

#[test]
fn a_user_may_make_a_token_for_themselves() {
    let token = Token { id: TOKEN, user: ADA, is_read_only: false, created: NOW.at, expires: Some(LATER) };
    given([person(ADA)])
        .by(Caller::user(ADA))
        .when(create_token(ADA, Some(LATER)))
        .then([TokenCreated { token, secret: Some(SECRET) }]);
}

#[test]
fn a_user_may_not_make_a_token_for_someone_else() {
    given([person(ADA), person(BOB)])
        .by(Caller::user(ADA))
        .when(create_token(BOB, None))
        .then_refused(Kind::Forbidden, None);
}

#[test]
fn a_token_cannot_make_one_that_outlasts_it() {
    given([person(ADA)])
        .by(Caller { expires: Some(LATER), ..Caller::user(ADA) })
        .when(create_token(ADA, None))
        .then_refused(Kind::Forbidden, Some("expires"));
}

#[test]
fn a_username_belongs_to_one_person() {
    given([person(ADA), person(BOB), login_set(ADA, "ada")])
        .when(Operation::SetLogin { user: Some(BOB.into()), login: login("ada"), is_new: true })
        .then_refused(Kind::Taken, Some("username"));
}

#[test]
fn removing_a_login_revokes_the_tokens_too() {
    given([person(ADA), login_set(ADA, "ada"), token_created(ADA)])
        .when(Operation::RemoveLogin(ADA.into()))
        .then([TokenRevoked { id: TOKEN, user: ADA }, LoginRemoved { user: ADA }]);
}

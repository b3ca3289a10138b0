//! Who a caller is: logins, second factors, sessions and tokens, and the links that invite and reset.

mod attempts;
mod credential;
mod handle;
mod identities;
mod invitations;
mod logins;
mod rights;
mod second_factor;
mod sessions;
mod sign_in;
mod sign_in_record;
mod tokens;
mod users;
mod welcome;

pub use self::credential::Credential;
pub use self::handle::Auth;
pub use self::identities::{Arrival, GroupRule};
pub use self::invitations::Invitation;
pub use self::logins::{NewUser, generate_password};
pub use self::rights::Rights;
pub use self::second_factor::Enrolment;
pub use self::sessions::{SESSION_SECONDS, Session, SessionInfo, Standing};
pub(crate) use self::sign_in_record::forget_sign_ins;
pub use self::sign_in_record::{Device, SignInEntry};
pub use self::tokens::{TokenInfo, mint_token};
pub use self::users::User;
pub use self::welcome::Welcome;

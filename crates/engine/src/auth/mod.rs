//! Who a caller is: logins, sessions and tokens.

mod attempts;
mod credential;
mod handle;
mod logins;
mod sessions;
mod tokens;
mod users;
mod welcome;

pub use self::credential::Credential;
pub use self::handle::Auth;
pub use self::logins::{NewUser, generate_password};
pub use self::sessions::{SESSION_SECONDS, Session};
pub use self::tokens::{TokenInfo, mint_token};
pub use self::users::User;
pub use self::welcome::Welcome;

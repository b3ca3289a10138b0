//! What all doors share: reading a request, knowing its caller, and writing answers and errors.

mod answer;
mod app;
mod body;
mod call;
mod identity;
mod listening;
mod negotiation;
mod problem;
mod request_id;
mod session_cookie;
mod signing;
mod upload;
mod workspace;

pub(crate) use self::answer::{
    Answer, List, POSITION, answer, answer_from, answer_with, empty, event_stream, json_bytes, no_store, set,
    whole_list, with_tag,
};
pub(crate) use self::app::App;
pub use self::app::Options;
pub(crate) use self::body::{MAX_BODY_BYTES, discard_body, parse_form, parse_json};
pub(crate) use self::call::{Call, bare_tag};
pub(crate) use self::identity::{ClientAddress, bearer, cookie, has_csrf_token, identify, session_secret};
pub(crate) use self::listening::{BytesRead, accept};
pub(crate) use self::negotiation::{wants_html, wants_json};
pub(crate) use self::problem::{Problem, error_response};
pub(crate) use self::request_id::{CURRENT_ID, REQUEST_ID, id_for};
pub(crate) use self::session_cookie::{Me, cookie_flags, qr_code, refuse_other_origins, with_cookie};
pub(crate) use self::signing::{encode_secret, signed_headers};
pub(crate) use self::upload::{Files, Parts, UploadBody, UploadCall, no_file, read_form, store_upload};
pub(crate) use self::workspace::Entry;

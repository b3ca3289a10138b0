//! Against a stand-in, or the server that `ANNAL_TEST_ESDB_URL` names. Each test has streams of its own there.

#[allow(dead_code, reason = "the tests of nodes use the rest")]
#[path = "../../../../tests/servers/kurrent.rs"]
mod server;

use std::sync::Arc;

use annal_log::EventLog;

use self::server::Kurrent;
use crate::contract::Backend;

struct Place {
    url: String,
    _stand_in: Option<Kurrent>,
}

impl Backend for Place {
    async fn create() -> Self {
        let real = std::env::var("ANNAL_TEST_ESDB_URL").ok();
        let stand_in = real.is_none().then(Kurrent::start);
        let server = real.or(stand_in.as_ref().map(|stand_in| Kurrent::url(stand_in.port))).unwrap();
        let mark = if server.contains('?') { '&' } else { '?' };
        Self { url: format!("{server}{mark}stream=test{:x}", rand::random::<u64>()), _stand_in: stand_in }
    }

    async fn connect(&self) -> Arc<dyn EventLog> {
        annal_log::open(&self.url).await.unwrap()
    }
}

contract_tests!(Place);

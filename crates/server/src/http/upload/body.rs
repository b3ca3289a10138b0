//! A request whose body is read as it arrives.

use std::sync::Arc;
use std::time::Duration;

use annal_domain::Refusal;
use axum::body::{BodyDataStream, Bytes};
use axum::extract::{FromRequest, Request};
use axum::http::header;
use futures_util::{Stream, StreamExt, stream};
use tokio::sync::Mutex;
use tokio::time::timeout;

use crate::http::app::App;
use crate::http::body::incomplete;
use crate::http::call::Call;
use crate::http::problem::Problem;

const DRAIN_BYTES: usize = 128 << 20;
const DRAIN_TIME: Duration = Duration::from_secs(5);

/// `call.body` is empty here: the handler reads from `body` instead.
pub(crate) struct UploadCall {
    pub call: Call,
    pub body: UploadBody,
}

#[derive(Clone)]
pub(crate) struct UploadBody(Arc<Mutex<Source>>);

struct Source {
    chunks: BodyDataStream,
    /// This is false while the client waits for `100 Continue`.
    is_sending: bool,
}

impl FromRequest<App> for UploadCall {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let (parts, body) = request.into_parts();
        let source =
            Source { chunks: body.into_data_stream(), is_sending: !parts.headers.contains_key(header::EXPECT) };
        let body = UploadBody(Arc::new(Mutex::new(source)));
        match Call::new(parts, Bytes::new(), app).await {
            Ok(call) => Ok(Self { call, body }),
            Err(problem) => {
                body.drain().await;
                Err(problem)
            }
        }
    }
}

impl UploadBody {
    pub fn chunks(&self) -> impl Stream<Item = Result<Bytes, Refusal>> + Send + use<> {
        stream::try_unfold(self.clone(), async |body| {
            let next = {
                let mut source = body.0.lock().await;
                source.is_sending = true;
                source.chunks.next().await
            };
            Ok(next.transpose().map_err(|_| incomplete())?.map(|chunk| (chunk, body)))
        })
    }

    /// Discards the rest of the body. Most clients finish sending before they read, and would miss an early refusal.
    pub async fn drain(&self) {
        let mut source = self.0.lock().await;
        let mut left = DRAIN_BYTES;
        let discard = async {
            while source.is_sending
                && left > 0
                && let Some(Ok(chunk)) = source.chunks.next().await
            {
                left = left.saturating_sub(chunk.len());
            }
        };
        _ = timeout(DRAIN_TIME, discard).await;
    }
}

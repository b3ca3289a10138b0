//! Wraps the official client: adds deadlines, and replaces the client when it gives up.

use std::time::Duration;

use eventstore::{
    AppendToStreamOptions, Client, ClientSettings, Error, EventData, ReadStreamOptions, RecordedEvent, StreamMetadata,
    StreamPosition, StreamState, SubscribeToStreamOptions,
};
use parking_lot::Mutex;

use crate::error::{LogError, with_timeout};
use crate::event_log::READ_BYTES;

const DEADLINE: Duration = Duration::from_secs(10);

pub struct Streams {
    settings: ClientSettings,
    client: Mutex<Option<Client>>,
}

impl Streams {
    pub fn new(settings: ClientSettings) -> Self {
        Self { settings, client: Mutex::default() }
    }

    /// Reads from the revision `from`, or else the last event. Returns fewer than `count` events if they are large.
    pub async fn read(&self, stream: &str, from: Option<u64>, count: usize) -> Result<Vec<RecordedEvent>, LogError> {
        let options = ReadStreamOptions::default().deadline(DEADLINE).requires_leader(true).max_count(count);
        let options = match from {
            Some(revision) => options.forwards().position(StreamPosition::Position(revision)),
            None => options.position(StreamPosition::End).backwards(),
        };
        let client = self.client()?;
        let read = async {
            let mut reader = client.read_stream(stream, &options).await?;
            let mut events = Vec::new();
            let mut size = 0;
            while size < READ_BYTES
                && let Some(event) = reader.next().await?.and_then(|resolved| resolved.event)
            {
                size += event.data.len();
                events.push(event);
            }
            Ok(events)
        };
        self.timed(async {
            match read.await {
                Err(Error::ResourceNotFound) => Ok(Vec::new()),
                outcome => outcome,
            }
        })
        .await
    }

    /// Appends `events` if the stream has had exactly `length` events, and returns `false` otherwise.
    pub async fn append(&self, stream: &str, length: u64, events: Vec<EventData>) -> Result<bool, LogError> {
        let expected = length.checked_sub(1).map_or(StreamState::NoStream, StreamState::StreamRevision);
        let client = self.client()?;
        let options = AppendToStreamOptions::default().deadline(DEADLINE);
        self.timed(async {
            match client.append_to_stream(stream, &options.stream_state(expected), events).await {
                Err(Error::WrongExpectedVersion { .. }) => Ok(false),
                outcome => outcome.map(|_| true),
            }
        })
        .await
    }

    /// Says whether the stream's metadata hides any of its events, which is how the server deletes a stream softly.
    pub async fn is_truncated(&self, stream: &str) -> Result<bool, LogError> {
        let Some(last) = self.read(&format!("$${stream}"), None, 1).await?.pop() else { return Ok(false) };
        let metadata: StreamMetadata = last.as_json().map_err(|cause| LogError::Storage(cause.into()))?;
        Ok(metadata.truncate_before.is_some_and(|first| first > 0))
    }

    /// Marks the events before `revision`, which the server's next scavenge removes.
    pub async fn drop_events_before(&self, stream: &str, revision: u64) -> Result<(), LogError> {
        let client = self.client()?;
        let metadata = StreamMetadata::builder().truncate_before(revision).build();
        let options = AppendToStreamOptions::default().deadline(DEADLINE);
        self.timed(client.set_stream_metadata(stream, &options, &metadata)).await.map(drop)
    }

    /// Calls `tell` with the stream's length whenever it grows past `length`, until the subscription fails.
    pub async fn follow(&self, stream: &str, length: u64, tell: impl Fn(u64)) -> Result<(), LogError> {
        let start = length.checked_sub(1).map_or(StreamPosition::Start, StreamPosition::Position);
        let mut subscription =
            self.client()?.subscribe_to_stream(stream, &SubscribeToStreamOptions::default().start_from(start)).await;
        loop {
            let event = subscription.next().await.map_err(|cause| self.classify_error(cause))?;
            event.event.into_iter().for_each(|event| tell(event.revision + 1));
        }
    }

    fn client(&self) -> Result<Client, LogError> {
        let mut kept = self.client.lock();
        let new = || Client::new(self.settings.clone()).map_err(|cause| LogError::BadUrl(cause.to_string()));
        let client = kept.clone().map_or_else(new, Ok)?;
        Ok(kept.insert(client).clone())
    }

    /// The client's own deadline does not cover connecting.
    async fn timed<T>(&self, work: impl Future<Output = Result<T, Error>>) -> Result<T, LogError> {
        with_timeout(DEADLINE, async { work.await.map_err(|cause| self.classify_error(cause)) }).await
    }

    fn classify_error(&self, error: Error) -> LogError {
        if let Error::Grpc { message, .. } = &error
            && let Some(limit) = size_limit_in(message)
        {
            return LogError::TooLarge { size: limit.saturating_add(1), limit };
        }
        match error {
            Error::AccessDenied | Error::ResourceDeleted | Error::UnsupportedFeature => LogError::Storage(error.into()),
            Error::ConnectionClosed | Error::GrpcConnectionError(_) => {
                *self.client.lock() = None;
                LogError::Unreachable(error.to_string())
            }
            _ => LogError::Unreachable(error.to_string()),
        }
    }
}

/// Finds the limit in a refusal for size. The client drops the fields that have it, so only the text is left.
fn size_limit_in(message: &str) -> Option<usize> {
    let (_, rest) =
        message.split_once("Maximum Append Size of ").or(message.split_once("Maximum Append Event Size of "))?;
    rest.split([' ', '.']).next()?.parse().ok()
}

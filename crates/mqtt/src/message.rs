//! Messages, and the accounting of the memory that they hold.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use bytestring::ByteString;
use rmqtt_codec::types::QoS;
use rmqtt_codec::v5::PublishProperties;
use tokio::time::Instant;

/// A message takes about this much memory besides its parts.
const OVERHEAD_BYTES: usize = 256;

pub struct Message<N> {
    pub topic: ByteString,
    pub payload: Bytes,
    pub qos: QoS,
    pub retain: bool,
    pub properties: PublishProperties,
    pub note: Option<N>,
}

impl<N> Message<N> {
    pub fn new(topic: impl Into<ByteString>, content_type: &'static str, payload: impl Into<Bytes>, qos: QoS) -> Self {
        let properties =
            PublishProperties { content_type: Some(ByteString::from_static(content_type)), ..Default::default() };
        Self { topic: topic.into(), payload: payload.into(), qos, retain: false, properties, note: None }
    }

    fn size(&self) -> usize {
        let PublishProperties { correlation_data, content_type, response_topic, user_properties, .. } =
            &self.properties;
        let texts = [content_type, response_topic].into_iter().flatten().chain([&self.topic]);
        let pairs = user_properties.iter().map(|(key, value)| key.len() + value.len() + size_of::<[ByteString; 2]>());
        OVERHEAD_BYTES
            + self.payload.len()
            + correlation_data.as_ref().map_or(0, Bytes::len)
            + texts.map(|text| text.len()).chain(pairs).sum::<usize>()
    }
}

/// The broker holds one copy of a message for all who wait for it, and counts that once towards the total.
pub(crate) struct SharedMessage<N> {
    pub message: Message<N>,
    pub size: usize,
    since: Instant,
    total: Arc<AtomicUsize>,
}

impl<N> SharedMessage<N> {
    pub fn new(message: Message<N>, total: &Arc<AtomicUsize>) -> Arc<Self> {
        let size = message.size();
        total.fetch_add(size, Relaxed);
        Arc::new(Self { message, size, since: Instant::now(), total: total.clone() })
    }

    /// Returns `None` if the message has expired, and also if it never expires.
    pub fn seconds_left(&self) -> Option<NonZeroU32> {
        let waited = u32::try_from(self.since.elapsed().as_secs()).ok()?;
        NonZeroU32::new(self.message.properties.message_expiry_interval?.get().saturating_sub(waited))
    }

    pub fn has_expired(&self) -> bool {
        self.message.properties.message_expiry_interval.is_some() && self.seconds_left().is_none()
    }
}

impl<N> Drop for SharedMessage<N> {
    fn drop(&mut self) {
        self.total.fetch_sub(self.size, Relaxed);
    }
}

//! What is told to others: webhooks, the topics of MQTT, and live queries. A door does the sending.

mod delivery;
mod live_queries;
mod model_events;
mod topics;
mod webhook;
mod webhooks;

pub use self::delivery::Delivery;
pub(crate) use self::live_queries::LiveQueries;
pub use self::model_events::{ModelEvent, ModelEvents};
pub use self::topics::Peer;
pub use self::webhook::{Webhook, WebhookChanges, WebhookStatus};
pub(crate) use self::webhooks::WEBHOOK_PREFIX;
pub use self::webhooks::{Attempt, Webhooks};

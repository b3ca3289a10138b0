//! Accepts TCP connections, for HTTP and for MQTT.

use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};

/// A failure to accept mostly means that no more files can be opened, so trying again at once would not help.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(crate) async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                _ = stream.set_nodelay(true);
                return (stream, peer);
            }
            Err(cause) => tracing::error!("a connection cannot be accepted: {cause}"),
        }
        tokio::time::sleep(ACCEPT_PAUSE).await;
    }
}

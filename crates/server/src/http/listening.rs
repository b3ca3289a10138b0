//! Accepts TCP connections, for HTTP and for MQTT.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};

/// A failure to accept mostly means that no more files can be opened, so trying again at once would not help.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// By default the system holds megabytes for each client that does not read.
#[cfg(target_os = "linux")]
const MAX_UNSENT_BYTES: u32 = 128 << 10;

/// This request extension counts what its connection has read, also after an upgrade.
#[derive(Clone, Default)]
pub(crate) struct BytesRead(pub Arc<AtomicUsize>);

pub(crate) async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                _ = stream.set_nodelay(true);
                #[cfg(target_os = "linux")]
                let _ = socket2::SockRef::from(&stream).set_tcp_notsent_lowat(MAX_UNSENT_BYTES);
                return (stream, peer);
            }
            Err(cause) => tracing::error!("a connection cannot be accepted: {cause}"),
        }
        tokio::time::sleep(ACCEPT_PAUSE).await;
    }
}

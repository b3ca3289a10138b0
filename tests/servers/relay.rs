//! A line to a server on loopback, which a test can cut.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// How PostgreSQL ends an answer when no transaction is open.
const COMMITTED: &[u8] = b"Z\0\0\0\x05I";

#[derive(Default)]
pub struct Relay {
    pub port: u16,
    /// Nothing passes, and nobody is told.
    is_silent: AtomicBool,
    /// Requests pass at this many bytes a second, if it is not 0.
    pub upload_rate: AtomicU32,
    /// The answer to the commit that has these bytes is lost with its connection.
    pub doomed: Mutex<Option<&'static [u8]>>,
    open: Mutex<Vec<TcpStream>>,
}

impl Relay {
    pub fn to(server: u16) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Arc::new(Self { port: listener.local_addr().unwrap().port(), ..Self::default() });
        let shared = relay.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(("127.0.0.1", server)) else { continue };
                let is_doomed = Arc::new(AtomicBool::new(false));
                shared.open.lock().unwrap().push(client.try_clone().unwrap());
                for (from, to, is_request) in [(&client, &server, true), (&server, &client, false)] {
                    let relay = shared.clone();
                    let is_doomed = is_doomed.clone();
                    let ends = [from, to].map(|end| end.try_clone().unwrap());
                    std::thread::spawn(move || relay.pass(ends, is_request, &is_doomed));
                }
            }
        });
        relay
    }

    pub fn go_silent(&self) {
        self.is_silent.store(true, SeqCst);
    }

    /// The connections that have lost bytes end.
    pub fn mend(&self) {
        let mut open = self.open.lock().unwrap();
        open.drain(..).for_each(|client| _ = client.shutdown(Shutdown::Both));
        self.is_silent.store(false, SeqCst);
    }

    fn pass(&self, [mut from, mut to]: [TcpStream; 2], is_request: bool, is_doomed: &AtomicBool) {
        let mut buffer = vec![0; 1 << 16];
        _ = to.set_nodelay(true);
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            let bytes = &buffer[..count];
            let pause = Duration::from_secs(count as u64).checked_div(self.upload_rate.load(SeqCst));
            pause.filter(|_| is_request).into_iter().for_each(std::thread::sleep);
            let is_in = |mark: &mut &[u8]| is_request && bytes.windows(mark.len()).any(|window| window == *mark);
            is_doomed.fetch_or(self.doomed.lock().unwrap().take_if(is_in).is_some(), SeqCst);
            let is_cut = !is_request && is_doomed.load(SeqCst) && bytes.ends_with(COMMITTED);
            if is_cut || (!self.is_silent.load(SeqCst) && to.write_all(bytes).is_err()) {
                break;
            }
        }
        [from, to].iter().for_each(|end| _ = end.shutdown(Shutdown::Both));
    }
}

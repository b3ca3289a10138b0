//! A release server on a scratch folder.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

pub type Outcome<T> = Result<T, Box<dyn Error>>;

/// Runs a command on the folder, and gives its output.
pub fn annal(folder: &Path, arguments: &str) -> Outcome<String> {
    let done = command(folder, arguments).output()?;
    if !done.status.success() {
        return Err(String::from_utf8(done.stderr)?.into());
    }
    Ok(String::from_utf8(done.stdout)?.trim().to_owned())
}

fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_annal"));
    command.args(arguments.split_whitespace()).args(["--data", "."]).current_dir(folder).stdout(Stdio::piped());
    command
}

/// It is killed when dropped.
pub struct Server {
    child: Child,
    /// Host and port.
    pub address: String,
}

impl Server {
    pub fn start(folder: &Path, flags: &str) -> Outcome<Self> {
        let child = command(folder, &format!("serve --listen 127.0.0.1:0 {flags}")).spawn()?;
        let mut server = Self { child, address: String::new() };
        let mut greeting = String::new();
        BufReader::new(server.child.stdout.as_mut().ok_or("the server has no output")?).read_line(&mut greeting)?;
        let address = greeting.split_whitespace().find_map(|word| word.strip_prefix("http://"));
        server.address = address.ok_or("the server did not start")?.to_owned();
        Ok(server)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

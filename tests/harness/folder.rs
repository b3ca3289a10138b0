//! A scratch data folder, and the commands that run on it.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value as Json;
use tempfile::TempDir;

/// With the variables that its commands get.
pub struct Folder(pub TempDir, pub Vec<(&'static str, PathBuf)>);

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap(), Vec::new())
    }

    pub fn data(&self) -> PathBuf {
        self.0.path().join("data")
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_annal"));
        command
            .args(arguments.split_whitespace())
            .args(["--data", "data"])
            .current_dir(self.0.path())
            .envs(self.1.clone());
        command
    }

    pub fn try_run(&self, arguments: &str) -> Output {
        output(&mut self.command(arguments))
    }

    pub fn run(&self, arguments: &str) -> String {
        let done = self.try_run(arguments);
        assert_eq!(done.code, 0, "annal {arguments}: {}", done.stderr);
        done.stdout
    }

    pub fn json(&self, arguments: &str) -> Json {
        serde_json::from_str(&self.run(&format!("{arguments} --json"))).unwrap()
    }

    /// Whether any file under the data folder has these bytes. Closing a file drops this process's locks on it, so a
    /// test that asks this needs a server in another process.
    pub fn holds(&self, bytes: &[u8]) -> bool {
        let mut paths = vec![self.data()];
        std::iter::from_fn(|| {
            let path = paths.pop()?;
            paths.extend(path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()));
            Some((std::fs::read(&path).unwrap_or_default(), path))
        })
        .find_map(|(file, path)| {
            let at = file.windows(bytes.len()).position(|window| window == bytes)?;
            Some(format!("{} holds {}", path.display(), file[at.saturating_sub(80)..at + bytes.len()].escape_ascii()))
        })
        .inspect(|found| println!("{found}"))
        .is_some()
    }
}

pub fn output(command: &mut Command) -> Output {
    let done = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output { code: done.status.code().unwrap(), stdout: text(done.stdout), stderr: text(done.stderr) }
}

/// A process that is killed when the test lets go of it.
pub struct Running {
    pub child: Child,
    stdout: BufReader<ChildStdout>,
}

impl Running {
    pub fn start(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        Self { stdout: BufReader::new(child.stdout.take().unwrap()), child }
    }

    /// From the first line that a server prints.
    pub fn url(&mut self) -> String {
        self.line().split(' ').find(|word| word.starts_with("http://")).unwrap().to_owned()
    }

    pub fn line(&mut self) -> String {
        (&mut self.stdout).lines().next().expect("the process ended").unwrap()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        self.child.wait().unwrap();
    }
}

//! Runs ImageMagick: without a shell, with a time limit, and with the picture on its standard input, so that no name
//! from an upload is ever an argument.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::blobs::create_private;
use crate::error::MediaError;

const POLL: Duration = Duration::from_millis(2);
const LIMITS: [(&str, &str); 3] =
    [("MAGICK_MEMORY_LIMIT", "1GiB"), ("MAGICK_MAP_LIMIT", "1GiB"), ("MAGICK_DISK_LIMIT", "2GiB")];

pub struct Magick {
    /// These programs are tried in order.
    candidates: Vec<PathBuf>,
    found: Mutex<Option<PathBuf>>,
    /// The limit applies to all the runs of one preview together.
    time_limit: Duration,
    /// ImageMagick runs in this folder, so that a class can name a file beside it.
    templates: PathBuf,
    scratch: PathBuf,
}

/// A session holds the runs for one preview. Dropping it deletes their files.
pub(super) struct Session<'a> {
    magick: &'a Magick,
    started: Instant,
    scratch: Option<tempfile::TempDir>,
}

impl Magick {
    /// Without a `program`, uses the first `magick` or `convert` on the path that says it is ImageMagick.
    pub fn new(program: Option<PathBuf>, time_limit: Duration, templates: PathBuf, scratch: PathBuf) -> Self {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let on_path = ["magick", "convert"]
            .into_iter()
            .flat_map(|name| std::env::split_paths(&path).map(move |folder| folder.join(name)));
        let absolute = |path: PathBuf| std::path::absolute(&path).unwrap_or(path);
        let candidates = match program {
            Some(program) if program.components().count() > 1 => vec![absolute(program)],
            Some(name) => vec![name],
            None => on_path.collect(),
        };
        Self { candidates, found: Mutex::default(), time_limit, templates, scratch: absolute(scratch) }
    }

    /// Looks for the program on each call until it is found, so installing it takes no restart. This call blocks.
    pub fn program(&self) -> Option<PathBuf> {
        let is_magick = |program: &&PathBuf| {
            let asked = Command::new(program).arg("-version").stdin(Stdio::null()).output();
            asked.is_ok_and(|done| done.status.success() && done.stdout.starts_with(b"Version: ImageMagick"))
        };
        let mut found = self.found.lock();
        *found = found.take().or_else(|| self.candidates.iter().find(is_magick).cloned());
        found.clone()
    }

    pub(super) fn session(&self) -> Session<'_> {
        Session { magick: self, started: Instant::now(), scratch: None }
    }
}

impl Session<'_> {
    pub fn file(&mut self) -> Result<File, MediaError> {
        Ok(tempfile::tempfile_in(self.folder()?)?)
    }

    /// Writes a file that an argument can name, and returns its path.
    pub fn named_file(&mut self, name: &str, bytes: &[u8]) -> Result<String, MediaError> {
        let path = self.folder()?.join(name);
        std::fs::write(&path, bytes).map_err(MediaError::at(&path))?;
        Ok(path.to_string_lossy().into_owned())
    }

    /// Runs ImageMagick, and returns what it wrote to its standard output.
    pub fn run<'w>(
        &mut self,
        mut input: File,
        arguments: impl IntoIterator<Item = &'w str>,
    ) -> Result<File, MediaError> {
        let mut command = Command::new(self.magick.program().ok_or(MediaError::NoMagick)?);
        let mut output = self.file()?;
        let mut errors = self.file()?;
        let folder = self.folder()?;
        input.rewind()?;
        command.args(arguments).stdin(input).stdout(output.try_clone()?).stderr(errors.try_clone()?);
        command.envs(LIMITS).env("MAGICK_TEMPORARY_PATH", &folder).env("TMPDIR", &folder);
        command.current_dir(if self.magick.templates.is_dir() { &self.magick.templates } else { &folder });
        // ImageMagick gets its own process group, so that Ghostscript ends with it.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn().map_err(|_| MediaError::NoMagick)?;
        let status = loop {
            match child.try_wait()? {
                Some(status) => break status,
                None if self.started.elapsed() < self.magick.time_limit => std::thread::sleep(POLL),
                None => {
                    kill(child);
                    let seconds = self.magick.time_limit.as_secs();
                    return Err(MediaError::Magick(format!(
                        "took more than {seconds} s (the setting media.magick_seconds)"
                    )));
                }
            }
        };
        if status.success() && output.metadata()?.len() > 0 {
            return Ok(output.rewind().map(|()| output)?);
        }
        let mut stderr = Vec::new();
        errors.rewind().and_then(|()| errors.take(4096).read_to_end(&mut stderr))?;
        let stderr = String::from_utf8_lossy(&stderr).replace(&*folder.to_string_lossy(), "");
        Err(MediaError::Magick(format!("failed: {}", error_summary(&stderr).unwrap_or_else(|| status.to_string()))))
    }

    fn folder(&mut self) -> Result<PathBuf, MediaError> {
        create_private(&self.magick.scratch)?;
        let scratch = self.scratch.take().map_or_else(|| tempfile::tempdir_in(&self.magick.scratch), Ok)?;
        Ok(self.scratch.insert(scratch).path().to_owned())
    }
}

fn kill(mut child: Child) {
    #[cfg(unix)]
    rustix::process::kill_process_group(rustix::process::Pid::from_child(&child), rustix::process::Signal::KILL).ok();
    _ = child.kill();
    _ = child.wait();
}

/// Returns the first line of ImageMagick's error output, without the program's name and the place in its source.
fn error_summary(stderr: &str) -> Option<String> {
    let line = stderr.lines().map(str::trim).find(|line| !line.is_empty())?;
    let line = line.split_once(": ").map_or(line, |(_, rest)| rest).split(" @ ").next()?;
    let hint = match line {
        _ if line.contains("security policy") => "; allow that in ImageMagick's policy.xml",
        _ if line.contains("no images defined") => "; a PDF needs Ghostscript, which may not be installed",
        _ => "",
    };
    Some(format!("{line}{hint}"))
}

//! The `annal` command.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::io::Result<ExitCode> {
    // SQLite's thread wakes the writer through the global queue, which a busy worker would look at only now and then.
    let runtime = tokio::runtime::Builder::new_multi_thread().global_queue_interval(1).enable_all().build()?;
    Ok(runtime.block_on(annal::command_line()))
}

//! The `annal` command.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::io::Result<ExitCode> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    // One core is left to searches, the log and the projections. A worker that waits for a core holds up its requests.
    if std::env::var_os("TOKIO_WORKER_THREADS").is_none() {
        builder.worker_threads(std::thread::available_parallelism().map_or(1, |cores| (cores.get() - 1).max(1)));
    }
    // Other threads wake tasks through the global queue, which a busy worker would look at only now and then.
    let runtime = builder.global_queue_interval(1).enable_all().build()?;
    Ok(runtime.block_on(annal::command_line()))
}

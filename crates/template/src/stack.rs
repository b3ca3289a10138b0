//! Grows the stack for the recursion of the parser and the renderer.

/// Runs `work`, on a new stack if little is left. Depth is bounded, but a thread's stack may still be too small.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 2 << 20, work)
}

//! Grows the stack for the recursion of the parser and the renderer.

/// Depth is bounded, but a thread's stack may be smaller than that bound needs.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 2 << 20, work)
}

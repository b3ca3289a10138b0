//! Tells the caller how far an import or an export has come.

pub trait Progress: Send + Sync {
    /// A stage of `total` steps begins.
    fn begin(&self, _stage: &'static str, _total: u64) {}
    fn advance(&self, _steps: u64) {}
}

impl Progress for () {}

//! Runs the target that `ANNAL_TEST_TARGET` names under libFuzzer.
#![no_main]

use std::sync::LazyLock;

use annal_fuzz::{TARGETS, Target};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let wanted = std::env::var("ANNAL_TEST_TARGET").unwrap_or_default();
    TARGETS.into_iter().find(|(name, _)| *name == wanted).expect("ANNAL_TEST_TARGET names no target").1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    TARGET(bytes);
});

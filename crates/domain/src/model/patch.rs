//! A change to a large value, stored as its difference.
//!
//! Invariant: [`Patch`] is stored, so its fields never change.

use serde::{Deserialize, Serialize};
use zstd::zstd_safe::{self, CCtx, CParameter, DCtx};

use super::properties::Properties;
use super::reference::UniqueKey;

/// Smaller values are stored whole, so that their commit can be shown without reading any other.
const MIN_VALUE_BYTES: usize = 2 << 10;
/// A direction of a patch takes at most the two values' size divided by this.
const MIN_SAVING: usize = 8;
/// No value is this large, so a frame that says otherwise is damaged.
const MAX_VALUE_BYTES: u64 = 256 << 20;

/// Each direction is a Zstandard frame of one packed value, with the other value as its prefix. A frame has a checksum,
/// so it fails on any value but the right one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Patch {
    pub key: String,
    #[serde(with = "serde_bytes")]
    forward: Vec<u8>,
    #[serde(with = "serde_bytes")]
    backward: Vec<u8>,
}

impl Patch {
    /// Returns a patch for each value that is large and has changed little.
    pub(super) fn all_between(from: &Properties, to: &Properties) -> Vec<Self> {
        // A read model needs the old names and paths, and has only the commit.
        let large = to
            .iter()
            .filter(|(key, new)| new.bytes().len() >= MIN_VALUE_BYTES && UniqueKey::of_property(key).is_none());
        let patch = |key: &str, new: &[u8]| {
            let old = from.get(key)?.bytes();
            Some(Self {
                key: key.to_owned(),
                forward: difference_from(old, new)?,
                backward: difference_from(new, old)?,
            })
        };
        large.filter_map(|(key, new)| patch(key, new.bytes())).collect()
    }

    /// Returns the new values of the patched keys, or `None` unless `old` has the values that they were made from.
    pub fn new_values(patches: &[Self], old: &Properties) -> Option<Properties> {
        apply(patches, old, |patch| &patch.forward)
    }

    /// Returns the old values of the patched keys, or `None` unless `new` has the values that they lead to.
    pub fn old_values(patches: &[Self], new: &Properties) -> Option<Properties> {
        apply(patches, new, |patch| &patch.backward)
    }

    /// Returns all the properties after the patches. Only in a damaged log do they not fit, and then they do nothing.
    pub fn applied_to(patches: &[Self], properties: Properties) -> Properties {
        match Some(patches)
            .filter(|patches| !patches.is_empty())
            .and_then(|patches| Self::new_values(patches, &properties))
        {
            Some(new) => properties.changed(&Properties::default(), &new),
            None => properties,
        }
    }
}

fn apply(patches: &[Patch], known: &Properties, frame: fn(&Patch) -> &[u8]) -> Option<Properties> {
    let value = |patch: &Patch| with_difference(known.get(&patch.key)?.bytes(), frame(patch));
    let values: Vec<Vec<u8>> = patches.iter().map(value).collect::<Option<_>>()?;
    Properties::of_packed(patches.iter().zip(&values).map(|(patch, value)| (patch.key.as_str(), value.as_slice())))
}

/// Returns a value as its difference from another, or `None` if that would not save enough.
pub fn difference_from(prefix: &[u8], value: &[u8]) -> Option<Vec<u8>> {
    let both = prefix.len() + value.len();
    let mut context = CCtx::create();
    // The window must reach back over the whole prefix, and only the long-distance search looks that far.
    let window = CParameter::WindowLog(both.ilog2() + 1);
    for parameter in [window, CParameter::EnableLongDistanceMatching(true), CParameter::ChecksumFlag(true)] {
        context.set_parameter(parameter).ok()?;
    }
    context.ref_prefix(prefix).ok()?;
    let mut frame = Vec::with_capacity(both / MIN_SAVING);
    context.compress2(&mut frame, value).ok()?;
    frame.shrink_to_fit();
    Some(frame)
}

/// Returns the value that a difference stands for, or `None` unless it was made from `prefix`.
pub fn with_difference(prefix: &[u8], frame: &[u8]) -> Option<Vec<u8>> {
    let size = zstd_safe::get_frame_content_size(frame).ok()?.filter(|size| *size <= MAX_VALUE_BYTES)?;
    let mut value = Vec::with_capacity(size as usize);
    let mut context = DCtx::create();
    context.ref_prefix(prefix).and_then(|_| context.decompress(&mut value, frame)).ok()?;
    Some(value)
}

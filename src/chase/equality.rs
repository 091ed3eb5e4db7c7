//! Merges that equality rules ask for. A constant absorbs an unknown individual; two constants clash.

use rustc_hash::FxHashMap;

use super::is_unknown;

#[derive(Default)]
pub(super) struct Merges(FxHashMap<u32, u32>);

impl Merges {
    pub fn is_stale(&self, value: u32) -> bool {
        is_unknown(value) && self.0.contains_key(&value)
    }

    pub fn find(&mut self, value: u32) -> u32 {
        let mut root = value;
        while let Some(&parent) = self.0.get(&root) {
            root = parent;
        }
        let mut node = value;
        while node != root {
            node = self.0.insert(node, root).unwrap_or(root);
        }
        root
    }

    /// The error holds the two constants that would have to be one.
    pub fn merge(&mut self, a: u32, b: u32) -> Result<(), (u32, u32)> {
        let (a, b) = (self.find(a), self.find(b));
        let (kept, gone) = (a.min(b), a.max(b));
        if kept != gone && !is_unknown(gone) {
            return Err((kept, gone));
        }
        self.0.extend((kept != gone).then_some((gone, kept)));
        Ok(())
    }
}

//! Merges that equality rules ask for. A constant absorbs an unknown individual; two constants clash.

use rustc_hash::FxHashMap;

use super::is_unknown;

/// For each value that has been merged away, a value that has taken its place.
#[derive(Default)]
pub(super) struct Merges(FxHashMap<u32, u32>);

impl Merges {
    /// Whether the value has been merged away.
    pub fn is_stale(&self, value: u32) -> bool {
        is_unknown(value) && self.0.contains_key(&value)
    }

    /// The value that stands for this one. All values on the way are pointed straight at it.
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
        if a == b {
            return Ok(());
        }
        // Constants have the least numbers, so a constant is kept.
        let (kept, gone) = (a.min(b), a.max(b));
        if !is_unknown(gone) {
            return Err((kept, gone));
        }
        self.0.insert(gone, kept);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::chase::Chase::Restricted;
    use crate::chase::Stopped;
    use crate::chase::examples::{assert_chase, chased};

    const ONE_MOTHER: &str = "Y = Z :- mother(X,Y), mother(X,Z).";

    #[test]
    fn a_constant_takes_the_place_of_an_unknown_individual() {
        let text = format!("{ONE_MOTHER} mother(X,Y), adult(Y) :- child(X). child(tom). mother(tom,ann).");
        assert_chase(Restricted, &text, "adult(ann) child(tom) mother(tom,ann)");
    }

    #[test]
    fn a_merge_sets_off_the_rules_again() {
        let rules = "mother(X,Y), adult(Y) :- child(X). votes(X) :- adult(X), citizen(X).";
        let text = format!("{ONE_MOTHER} {rules} child(tom). mother(tom,ann). citizen(ann).");
        assert_chase(Restricted, &text, "adult(ann) child(tom) citizen(ann) mother(tom,ann) votes(ann)");
    }

    #[test]
    fn two_constants_clash() {
        let result = chased(Restricted, &format!("{ONE_MOTHER} mother(tom,ann). mother(tom,eve)."));
        let Err(Stopped::Clash(clash)) = result else { panic!("there is no clash") };
        assert_eq!(clash.values.each_ref().map(|value| value.text()), ["ann", "eve"]);
    }
}

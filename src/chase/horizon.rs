//! How deep the chase invents individuals, and what it does beyond that.
//!
//! If it stops there, all that it derives is true. If it reuses a few individuals instead, it ends in a model of the
//! rules, which has every certain answer and perhaps more (Zhou and others, PAGOdA, 2015). The more alike two triggers
//! must be to share an individual, the fewer false answers there are.

use rustc_hash::FxHashMap;

use super::INVENTED;
use crate::logic::index::Cells;

/// Where an invented individual comes from.
#[derive(Clone, Copy, Default)]
struct Birth {
    depth: u32,
    /// The nearest individual above it that is not reused, or itself.
    anchor: u32,
    /// The last rules on the way down to it, in 16 bits each.
    history: u64,
    is_reused: bool,
}

/// Triggers that agree on this share what they invent.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Likeness {
    rule: usize,
    history: u64,
    phase: u32,
    anchors: Cells,
}

#[derive(Clone, Default)]
pub(crate) struct Horizon {
    pub depth: u32,
    /// Whether a trigger beyond it reuses individuals, rather than wait.
    pub folds: bool,
    /// The numbers of the rules that have a trigger waiting.
    pub waiting: rustc_hash::FxHashSet<usize>,
    births: Vec<Birth>,
    reused: FxHashMap<Likeness, u32>,
}

/// What becomes of a trigger.
pub(super) enum Fate {
    Waits,
    Invents,
    /// It takes the individuals from this one on.
    Reuses(u32),
}

impl Horizon {
    fn birth(&self, value: u32) -> Birth {
        match value.checked_sub(INVENTED) {
            Some(number) => self.births[number as usize],
            None => Birth { anchor: value, ..Birth::default() },
        }
    }

    /// `count` is how many individuals the rule invents.
    pub(super) fn fate(&mut self, rule: usize, frontier: &[u32], count: usize) -> Fate {
        let parent =
            frontier.iter().map(|&value| self.birth(value)).max_by_key(|birth| birth.depth).unwrap_or_default();
        let (depth, history) = (parent.depth + 1, parent.history << 16 | rule as u64 & 0xFFFF);
        let first = INVENTED + self.births.len() as u32;
        if depth <= self.depth && !parent.is_reused {
            self.births.extend((first..).take(count).map(|anchor| Birth { depth, anchor, history, is_reused: false }));
            return Fate::Invents;
        }
        if !self.folds {
            self.waiting.insert(rule);
            return Fate::Waits;
        }
        // The first try is the cheapest, with one individual for each rule.
        let mut likeness = Likeness { rule, history: 0, phase: depth % (self.depth + 1), anchors: Cells::new() };
        if self.depth > 0 {
            likeness.history = history & u64::MAX >> (64 - 16 * self.depth.min(4));
            likeness.anchors = frontier.iter().map(|&value| self.birth(value).anchor).collect();
        }
        if let Some(&earlier) = self.reused.get(&likeness) {
            return Fate::Reuses(earlier);
        }
        self.reused.insert(likeness, first);
        self.births
            .extend(std::iter::repeat_n(Birth { depth, anchor: parent.anchor, history, is_reused: true }, count));
        Fate::Invents
    }
}

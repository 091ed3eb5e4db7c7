//! Truth maintenance, and the shell.

use fastrand::Rng;
use piecewise::{Change, Live, Options, Subject};

use crate::oracle::{self, Verdict};
use crate::random::{Case, Family};
use crate::support::{Folder, Rows};

fn apply(changes: Vec<Change>, rows: &mut Rows) {
    for change in changes {
        let Subject::Answer(_, row) = &change.subject else { continue };
        let row = row.iter().map(|value| format!("{:?} {value}", value.kind())).collect::<Vec<_>>().join("\t");
        assert!(if change.gained { rows.insert(row) } else { rows.remove(&row) }, "{change:?} changes nothing");
    }
}

#[test]
fn every_sequence_of_changes_gives_what_recomputing_does() {
    let (mut changed, mut changed_long) = (0, 0);
    let families = [Family::Acyclic, Family::Datalog, Family::Stratified, Family::Unstratified, Family::Long];
    'cases: for (family, seed) in
        families.into_iter().flat_map(|family| family.seeds(100).map(move |seed| (family, seed)))
    {
        let (mut case, mut random, mut rows) = (Case::new(family, seed), Rng::with_seed(seed), Rows::new());
        let pool = case.facts.clone();
        let mut live = Live::new(case.loader(false).load().unwrap(), Options::default());
        apply(live.watch(&case.query_text()).unwrap().1, &mut rows);
        for _ in 0..12 {
            let (fact, before) = (random.choice(&pool).unwrap(), rows.clone());
            if case.facts.contains(fact) {
                case.facts.retain(|other| other != fact);
                apply(live.retract(&format!("{fact}.")).unwrap(), &mut rows);
            } else {
                case.facts.push(fact.clone());
                apply(live.add(&format!("{fact}.")).unwrap(), &mut rows);
            }
            let Verdict::Complete(expected) = oracle::answers(&case) else { continue 'cases };
            assert_eq!(rows, expected, "seed {seed}, after {fact}\n{case}");
            let count = if family == Family::Long { &mut changed_long } else { &mut changed };
            *count += usize::from(rows != before);
        }
        let mut fresh = Live::new(case.loader(false).load().unwrap(), Options::default());
        fresh.watch(&case.query_text()).unwrap();
        if family != Family::Acyclic {
            let goals = |live: &Live| live.goals().into_iter().map(|goal| goal.0).collect::<Rows>();
            assert_eq!(goals(&live), goals(&fresh), "seed {seed}\n{case}");
        }
    }
    assert!(changed > 200, "only {changed} changes mattered");
    assert!(changed_long > 20, "only {changed_long} changes mattered to a long rule");
}

#[test]
fn haleys_trace_of_the_freckles() {
    let folder = Folder::with(&[("kb.dlgp", include_str!("../../examples/cousins.dlgp"))]);
    let script = "watch ?(T) :- inherited(T).\ntrace on\nhas(john,freckles). parent(john,george).\nparent(george,adam).\ngoals
        parent(sally,adam). parent(mary,\n sally). % two lines\nhas(mary,freckles).\ntrace off\nretract parent(john,george).\ngoals\n";
    let expected = "watch 1
==> fact has(john,freckles)
==> goal cousin(john,_)
==> fact parent(john,george)
==> goal sibling(george,_)
==> fact parent(george,adam)
inherited(_)
  for watch 1
cousin(john,_)
  for the rule [inherit] at kb.dlgp:2: goal inherited(_), has(john,freckles)
sibling(george,_)
  for the rule [cousins] at kb.dlgp:3: goal cousin(john,_), parent(john,george)
==> fact parent(sally,adam)
==> fact sibling(george,sally)
==> fact parent(mary,sally)
==> fact cousin(john,mary)
==> fact has(mary,freckles)
==> goal cousin(mary,_)
==> fact inherited(freckles)
==> goal sibling(sally,_)
+ watch 1: freckles
==> fact sibling(sally,george)
==> fact cousin(mary,john)
- watch 1: freckles
";
    let run = folder.run_with("shell kb.dlgp", script);
    let (trace, goals) = run.text().split_at(expected.len().min(run.out.len()));
    let sorted = |text: &str| text.lines().map(str::to_owned).collect::<Rows>();
    assert_eq!(
        (trace.split("==> fact has(mary").next(), sorted(trace)),
        (expected.split("==> fact has(mary").next(), sorted(expected))
    );
    assert!(goals.contains("cousin(john,_)") && !goals.contains("sibling(george,_)"), "{goals}");
}

#[test]
fn a_script_goes_on_after_a_mistake_and_then_fails() {
    let folder = Folder::kitchen();
    let script = "retract nut(k:item/10).\nq(X :- p.\nwatch ?(N) :- dish(D), name(D,N), contains(D,X), nut(X).\nSELECT ?p {\n k:item\\/5 <price> ?p }\ncontains(k:item/5, k:item/1).";
    let run = folder.run_with("shell kb.dlgp kb.map --db data.db", script);
    run.fails(1, &["line 1", "never changed", "line 2"]);
    assert!(run.out.ends_with("p\n6.5\n+ watch 1: Tomato soup\n") && run.out.matches('+').count() == 5, "{run:?}");
}

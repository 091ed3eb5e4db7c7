//! Holds every strategy to the oracle's answers, and so to each other's.

use piecewise::Strategy::{Auto, Backward, Goal, Materialize, Mixed, Rewrite};
use piecewise::{Chase, ErrorKind, Form, Loader, Options, Strategy};

use crate::oracle::{self, Verdict};
use crate::random::{Case, Family, seeds};
use crate::support::{options, plain_sql, rows, typed_answers};

fn variants(strategies: &[Strategy], with_ucq: bool) -> Vec<Options> {
    let mut variants: Vec<Options> = strategies.iter().map(|&strategy| options(strategy, Form::Compact)).collect();
    variants.extend(with_ucq.then(|| options(Rewrite, Form::Ucq)));
    for mut unpruned in variants.clone() {
        (unpruned.use_dependencies, unpruned.chase) = (false, Chase::Skolem);
        unpruned.search = piecewise::Search::Depth;
        variants.push(unpruned);
    }
    variants
}

fn agree_with_the_oracle(family: Family, variants: &[Options]) {
    let mut with_answers = 0;
    for seed in family.seeds(150) {
        let case = Case::new(family, seed);
        let expected = match oracle::answers(&case) {
            Verdict::Complete(rows) => Ok(rows),
            Verdict::Inconsistent => Err(ErrorKind::Inconsistent),
            Verdict::AtLeast(_) => continue,
        };
        with_answers += usize::from(expected.as_ref().is_ok_and(|rows| !rows.is_empty()));
        let mut kb = case.loader(seed % 2 == 0).load().unwrap();
        for options in variants {
            let found = typed_answers(&mut kb, &case.query_text(), options).map_err(|error| error.kind());
            assert_eq!(found, expected, "seed {seed}, {options:?}\n{case}");
        }
    }
    assert!(with_answers > 20, "only {with_answers} cases had answers");
}

#[test]
fn acyclic_rules() {
    agree_with_the_oracle(Family::Acyclic, &variants(&[Auto, Rewrite, Materialize, Mixed, Goal, Backward], true));
}

#[test]
fn recursive_datalog() {
    agree_with_the_oracle(Family::Datalog, &variants(&[Auto, Rewrite, Materialize, Mixed, Goal], false));
}

#[test]
fn recursive_existential_rules_with_a_finite_chase() {
    agree_with_the_oracle(Family::Existential, &variants(&[Auto, Materialize, Mixed, Goal], false));
}

#[test]
fn equality_rules() {
    agree_with_the_oracle(Family::Equality, &variants(&[Auto, Materialize, Mixed, Goal], false));
}

#[test]
fn stratified_negation() {
    agree_with_the_oracle(Family::Stratified, &variants(&[Auto, Rewrite, Materialize, Mixed, Goal], false));
}

#[test]
fn long_rules() {
    agree_with_the_oracle(Family::Long, &variants(&[Auto, Materialize, Goal], false));
}

#[test]
fn linear_rules_whose_chase_may_not_end() {
    for seed in seeds(200) {
        let case = Case::new(Family::Linear, seed);
        let mut kb = case.loader(seed % 2 == 0).load().unwrap();
        let answers = |options| typed_answers(&mut kb, &case.query_text(), &options).unwrap();
        let found: Vec<_> = variants(&[Auto, Rewrite, Mixed], true).into_iter().map(answers).collect();
        let right = match oracle::answers(&case) {
            Verdict::Complete(rows) => rows == found[0],
            Verdict::AtLeast(rows) => rows.is_subset(&found[0]),
            Verdict::Inconsistent => false,
        };
        assert!(right && found.iter().all(|rows| *rows == found[0]), "seed {seed}: {found:?}\n{case}");
    }
}

#[test]
fn printed_sql_and_printed_rewritings_give_the_same_answers() {
    for (family, seed) in
        [Family::Acyclic, Family::Datalog, Family::Stratified].into_iter().flat_map(|f| seeds(80).map(move |s| (f, s)))
    {
        let case = Case::new(family, seed);
        let Verdict::Complete(expected) = oracle::answers(&case) else { continue };
        let mut kb = case.loader(true).load().unwrap();
        let query = kb.parse_query(&case.query_text()).unwrap();

        let rewriting = kb.rewrite(&query, &Options::default()).unwrap().replace("?(", "answer(");
        let mut again =
            Loader::new().text("rewriting.dlgp", &rewriting).database_script(&case.script()).load().unwrap();
        let columns = query.columns().join(",");
        let found = typed_answers(
            &mut again,
            &format!("?({columns}) :- answer({columns})."),
            &options(Materialize, Form::Compact),
        );
        assert_eq!(found.unwrap(), expected, "seed {seed}\n{case}\n{rewriting}");

        let sql = match kb.sql(&query, &Options::default()) {
            Err(error) if error.to_string().contains("not linear") => continue,
            sql => sql.unwrap(),
        };
        let connection = rusqlite::Connection::open_in_memory().unwrap();
        connection.execute_batch(&case.script()).unwrap();
        let plain = |row: &String| row.replace("String ", "").replace("Integer ", "").replace("Double ", "");
        let mut plain: Vec<String> = if columns.is_empty() {
            vec![(!expected.is_empty()).to_string()]
        } else {
            expected.iter().map(plain).collect()
        };
        plain.sort();
        assert_eq!(plain_sql(&connection, &sql), plain, "seed {seed}\n{case}\n{sql}");
    }
}

#[track_caller]
fn all_answer(text: &str, query: &str, expected: &[&str]) {
    let mut kb = Loader::new().text("kb.dlgp", text).load().unwrap();
    for options in variants(&[Auto, Rewrite, Materialize, Mixed, Goal], false) {
        assert_eq!(Vec::from_iter(typed_answers(&mut kb, query, &options).unwrap()), expected, "{options:?}");
    }
}

#[test]
fn single_piece_unifiers_are_aggregated() {
    let mut kb = Loader::new().text("kb.dlgp", "p(X,X) :- r(X,X). r(a,a).").load().unwrap();
    assert_eq!(typed_answers(&mut kb, "? :- p(Y,Z), p(Z,Y).", &options(Rewrite, Form::Ucq)).unwrap(), rows([""]));
}

#[test]
fn a_recursive_step_whose_call_alone_binds_its_start() {
    all_answer("p(a,Y) :- p(X,Y), not q(X). p(b,c). p(d,e). q(d).", "?(Y) :- p(a,Y).", &["Iri c"]);
}

#[test]
fn a_cycle_of_a_transitive_predicate() {
    let text = "e(1,2). e(2,3). e(3,1). e(3,4). p(X,Y) :- e(X,Y). p(X,Z) :- p(X,Y), p(Y,Z).";
    all_answer(text, "?(X) :- p(X,X).", &["Integer 1", "Integer 2", "Integer 3"]);
    all_answer(text, "? :- p(2,2).", &[""]);
}

#[test]
fn negation_through_recursion() {
    agree_with_the_oracle(Family::Unstratified, &variants(&[Auto, Materialize, Goal], false));
}

#[test]
fn goals_read_only_the_rows_that_they_need() {
    let script = "CREATE TABLE parent (child INTEGER PRIMARY KEY, of INTEGER NOT NULL); CREATE INDEX children ON parent (of);
        WITH RECURSIVE n(i) AS (SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < 5000) INSERT INTO parent SELECT i, i / 2 FROM n;";
    let rules = "sibling(X,Y) :- parent(X,P), parent(Y,P), X != Y. cousin(X,Y) :- parent(X,P), parent(Y,Q), sibling(P,Q), not parent(_,Y).";
    let mut kb = Loader::new().text("kb.dlgp", rules).database_script(script).load().unwrap();
    let mut options = options(Goal, Form::Compact);
    options.max_facts = Some(60);
    assert_eq!(
        typed_answers(&mut kb, "?(Y) :- cousin(4000,Y).", &options).unwrap(),
        rows(["Integer 4002", "Integer 4003"])
    );
}

#[test]
fn resolution_against_facts_ends_where_the_ucq_does_not() {
    let mut kb = Loader::new()
        .text(
            "kb.dlgp",
            "citizen(X) :- born(X). citizen(X) :- child(Y,X), citizen(Y). born(a). child(a,b). child(b,a). child(c,c).",
        )
        .load()
        .unwrap();
    for options in variants(&[Backward], false) {
        assert_eq!(typed_answers(&mut kb, "?(X) :- citizen(X).", &options).unwrap(), rows(["Iri a", "Iri b"]));
    }
}

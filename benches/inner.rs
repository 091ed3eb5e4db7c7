//! The inner loops, in one process: `cargo bench --bench inner`.

mod workloads;

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use piecewise::{Form, Loader, Options, Strategy};

fn rewriting(criterion: &mut Criterion) {
    let rules = workloads::ontology(2000);
    criterion.bench_function("read 3,000 rules", |bencher| {
        bencher.iter(|| Loader::new().text("rules.dlgp", &rules).load().unwrap())
    });
    let mut kb = Loader::new().text("rules.dlgp", &rules).load().unwrap();
    let query = kb.parse_query("?(X) :- c60(X), r120(X,Y), c2(Y).").unwrap();
    for (form, use_dependencies) in
        [(Form::Ucq, true), (Form::Ucq, false), (Form::Compact, true), (Form::Compact, false)]
    {
        let mut options = Options::default();
        (options.form, options.use_dependencies) = (form, use_dependencies);
        let name = format!("rewrite/{form:?}/{} the GRD", if use_dependencies { "with" } else { "without" });
        criterion.bench_function(&name, |bencher| bencher.iter(|| kb.rewrite(&query, &options).unwrap()));
    }
}

fn querying(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("university.db");
    workloads::university(&path, 20_000);
    let kb = Loader::new()
        .text("u.dlgp", workloads::ONTOLOGY)
        .text("u.map", workloads::MAPPINGS)
        .database(&path)
        .load()
        .unwrap();
    let connection = rusqlite::Connection::open(&path).unwrap();
    for (query, (name, sql)) in kb.queries().iter().zip(workloads::by_hand()) {
        let ours = || kb.stream(query, &Options::default(), |row| Ok(_ = black_box(row))).unwrap().answers;
        let by_hand =
            || connection.prepare(sql).unwrap().query_map([], |row| Ok(_ = black_box(row.get_ref(0)))).unwrap().count();
        assert_eq!(ours(), by_hand(), "{name}");
        criterion.bench_function(&format!("query/{name}/piecewise"), |bencher| bencher.iter(ours));
        criterion.bench_function(&format!("query/{name}/by hand"), |bencher| bencher.iter(by_hand));
    }
}

fn chasing(criterion: &mut Criterion) {
    let edges: String =
        workloads::random_graph(400, 1000).iter().map(|(from, to)| format!("edge({from},{to}).")).collect();
    let mut kb = Loader::new().text("rules.dlgp", workloads::CLOSURE).text("edges.dlgp", &edges).load().unwrap();
    let query = kb.parse_query("?(X) :- path(X,X).").unwrap();
    let mut options = Options::default();
    options.strategy = Strategy::Materialize;
    criterion.bench_function("chase/closure", |bencher| bencher.iter(|| kb.answers(&query, &options).unwrap()));
}

criterion_group!(benches, rewriting, querying, chasing);
criterion_main!(benches);

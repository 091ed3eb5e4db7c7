//! R2RML, `.obda`, the conversions among the three formats, and `bootstrap`.

use crate::support::{Folder, Rows, rows};

const DATA: &str = "CREATE TABLE team (id INTEGER PRIMARY KEY, code TEXT UNIQUE, kind TEXT);
    CREATE TABLE player (id INTEGER PRIMARY KEY, name TEXT, team TEXT, joined TIMESTAMP, fit BOOLEAN, fee DECIMAL, page TEXT);
    INSERT INTO team VALUES (1, 'r', 'Club');
    INSERT INTO player VALUES (7, 'Zoë B', 'r', '2020-01-02 03:04:05', 1, 0.0000001, 'http://w/7'), (8, NULL, NULL, NULL, NULL, NULL, NULL);";

const R2RML: &str = r#"@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <e:> .
    <#team> rr:logicalTable [ rr:tableName "team" ] ; rr:subjectMap [ rr:template "e:team/{id}" ] ;
      rr:predicateObjectMap [ rr:predicate <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> ; rr:objectMap [ rr:template "e:{kind}" ] ] .
    <#player> rr:logicalTable [ rr:sqlQuery "SELECT * FROM player" ] ; rr:subjectMap [ rr:template "e:p/{\"id\"}" ; rr:class :Player ] ;
      rr:predicateObjectMap [ rr:predicate :name ; rr:objectMap [ rr:column "name" ; rr:language "sv" ] ],
        [ rr:predicate :data ; rr:objectMap [ rr:column "joined" ], [ rr:column "fit" ], [ rr:column "fee" ], [ rr:column "page" ; rr:termType rr:IRI ] ],
        [ rr:predicate :team ; rr:objectMap [ rr:parentTriplesMap <#team> ; rr:joinCondition [ rr:child "team" ; rr:parent "code" ] ] ] ."#;

fn triples(folder: &Folder, files: &str) -> Rows {
    folder.run(&format!("materialize {files} --db data.db --out all.nt")).text();
    let short = |line: &str| {
        line.replace("http://www.w3.org/2001/XMLSchema#", "")
            .replace("<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "a")
    };
    folder.read("all.nt").lines().map(short).collect()
}

#[test]
fn the_three_formats_give_the_same_triples() {
    let folder = Folder::with(&[("m.ttl", R2RML)]).database(DATA);
    let expected = rows([
        "<e:team/1> a <e:Club> .",
        "<e:p/7> a <e:Player> .",
        "<e:p/8> a <e:Player> .",
        "<e:p/7> <e:name> \"Zoë B\"@sv .",
        "<e:p/7> <e:data> \"2020-01-02T03:04:05\"^^<dateTime> .",
        "<e:p/7> <e:data> \"true\"^^<boolean> .",
        "<e:p/7> <e:data> \"0.0000001\"^^<decimal> .",
        "<e:p/7> <e:data> <http://w/7> .",
        "<e:p/7> <e:team> <e:team/1> .",
    ]);
    for (from, to, name) in [("m.ttl", "obda", "a.obda"), ("a.obda", "map", "b.map"), ("b.map", "r2rml", "c.ttl")] {
        folder.run(&format!("convert {from} --to {to} --out {name}")).text();
        assert_eq!([triples(&folder, from), triples(&folder, name)], [expected.clone(), expected.clone()], "{name}");
    }
    assert_eq!(
        folder.run("query m.ttl --db data.db -q 'SELECT ?p { ?p :team [ a :Club ] ; :data 0.0000001 }'").rows(),
        rows(["e:p/7"])
    );
}

#[test]
fn a_blank_node_from_a_mapping_is_an_answer() {
    let obda = "[PrefixDeclaration]\n: e:\n[MappingDeclaration] @collection [[\nmappingId m\ntarget _:t{id} :label \"{kind} {code}\" .\nsource SELECT *\n FROM team;\n]]";
    let folder = Folder::with(&[("m.obda", obda)]).database(DATA);
    assert_eq!(folder.run("query m.obda --db data.db -q 'SELECT * { ?t :label ?l }'").rows(), rows(["_:t1\tClub r"]));
    folder.run("convert m.obda --to map").fails(1, &["blank node"]);
}

#[test]
fn a_mapping_file_with_a_slip_is_refused() {
    let folder =
        Folder::with(&[("none.obda", "[PrefixDeclaration]\n: e:\n"), ("none.map", "% nothing")]).database(DATA);
    ["none.obda", "none.map"]
        .iter()
        .for_each(|file| folder.run(&format!("check {file} --db data.db")).fails(1, &["no mapping"]));
    for (right, wrong, message) in [
        ("http://www.w3.org/ns", "https://www.w3.org/ns", "no mapping"),
        ("rr:class", "rr:clas", "rr:class?"),
        ("{kind}", "{kind", "m.ttl:3:"),
        ("rr:language \"sv\"", "rr:language \"sv\", \"en\"", "at most one rr:language"),
    ] {
        folder.write("m.ttl", R2RML.replace(right, wrong));
        folder.run("check m.ttl --db data.db").fails(1, &[message]);
    }
}

#[test]
fn bootstrap_copes_with_an_odd_schema() {
    let folder = Folder::with(&[]).database(
        r#"CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT, mail TEXT UNIQUE, boss_id INTEGER REFERENCES person);
        CREATE TABLE pilot (id INTEGER PRIMARY KEY REFERENCES person, hours REAL);
        CREATE TABLE "flight leg" ("no." TEXT, day DATE, name TEXT, "select" TEXT, PRIMARY KEY (day, "no."));
        CREATE TABLE flies (pilot INTEGER REFERENCES pilot, no TEXT, day DATE, FOREIGN KEY (day, no) REFERENCES "flight leg");
        CREATE TABLE log ("år {x}" INTEGER, author TEXT REFERENCES person (mail));
        CREATE VIEW bosses AS SELECT boss_id AS chief, NULL AS note FROM person WHERE boss_id NOT NULL;
        INSERT INTO person VALUES (1, 'Ada', 'a@x', NULL), (2, 'Bo', 'b@x', 1);
        INSERT INTO pilot VALUES (2, 1.5);
        INSERT INTO "flight leg" VALUES ('A/1', '2024-01-01', 'dawn', 's');
        INSERT INTO flies VALUES (2, 'A/1', '2024-01-01');
        INSERT INTO log VALUES (5, 'a@x'), (5, 'a@x');"#,
    );
    for (format, files) in [("dlgp", "data.dlgp data.map"), ("owl", "data.ttl data.r2rml.ttl")] {
        let advice = folder.run(&format!("bootstrap --db data.db --format {format}")).text().to_owned();
        assert!(!folder.run(advice.split_once("piecewise ").unwrap().1).rows().is_empty());
        let ask = |query: &str| folder.run(&format!("query {files} --db data.db -q '{query}'")).rows();
        assert_eq!(
            ask("SELECT ?n ?f { ?p a :Pilot ; :boss/:personName ?n ; :flies [ :flightLegName ?f ] }"),
            rows(["Ada\tdawn"])
        );
        assert_eq!(ask("SELECT (COUNT(*) AS ?n) { ?l :årX 5 ; :author/:mail ?m }"), rows(["2"]));
        assert_eq!(ask("SELECT ?c { [] a :Bosses ; :chief ?c }"), rows(["1"]));
        folder.run(&format!("bootstrap --db data.db --format {format}")).fails(1, &["exists"]);
    }
}

#[test]
fn an_iri_from_a_column_gets_the_base_unless_it_has_a_scheme() {
    let data = "CREATE TABLE t (a text); INSERT INTO t VALUES ('dir/a:b'), ('1a:b'), ('urn:c'), ('d');";
    let map = r#"@base <http://e/> . @prefix rr: <http://www.w3.org/ns/r2rml#> .
        <#t> rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:column "a" ; rr:class <C> ] ."#;
    let (folder, mut server) = (Folder::with(&[("m.ttl", map)]).database(data), crate::postgres::Server::new("based"));
    server.iter_mut().for_each(|server| server.run(data));
    for database in server.iter().map(|server| &server.url[..]).chain(["data.db"]) {
        assert_eq!(
            folder
                .run(&format!("query m.ttl --base http://e/ --db {database} -q 'SELECT * {{ ?x a <http://e/C> }}'"))
                .rows(),
            rows(["http://e/dir/a:b", "http://e/1a:b", "urn:c", "http://e/d"])
        );
    }
}

#[test]
fn a_timestamp_in_any_of_sqlites_forms_is_a_date_time_and_any_other_is_named() {
    let folder = Folder::with(&[("m.ttl", R2RML)]).database(&format!(
        "{DATA} INSERT INTO player (joined) VALUES ('2021-01-02'), ('2021-01-03 04:05'), ('2021-01-04T04:05+01:00'), ('2 May')"
    ));
    let run = folder.run("query m.ttl --db data.db -q 'SELECT ?t { ?p :data ?t FILTER(YEAR(?t) = 2021) }'");
    assert_eq!(run.rows(), rows(["2021-01-02T00:00:00", "2021-01-03T04:05:00", "2021-01-04T04:05:00+01:00"]));
    assert!(run.err.contains("May\" is no valid xsd:dateTime"), "{run:?}");
}

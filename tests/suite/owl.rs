//! OWL's axioms as rules, in each syntax.

use crate::files::encodings;
use crate::support::{Folder, rows};

const PREFIXES: &str = "@prefix : <e:> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
    @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
    @prefix swrl: <http://www.w3.org/2003/11/swrl#> .\n";

fn turtle(axioms: &str) -> Folder {
    Folder::with(&[("kb.ttl", &format!("{PREFIXES}{axioms}"))])
}

#[test]
fn each_axiom_gives_its_consequences() {
    let cases = [
        (":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] . [ owl:onProperty :p ; owl:someValuesFrom :B ] rdfs:subClassOf :Q . :a a :A . :b :p :c .", "a"),
        (":Q owl:equivalentClass [ owl:intersectionOf (:A [ owl:unionOf (:B :C) ]) ] . :a a :A, :C . :b a :A .", "a"),
        (":p owl:inverseOf :q . :q rdfs:range :Q . :a :p :b .", "a"),
        (":p a owl:TransitiveProperty, owl:SymmetricProperty . [ owl:onProperty :p ; owl:hasSelf true ] rdfs:subClassOf :Q . :a :p :b .", "a b"),
        (":u owl:propertyChainAxiom (:p [ owl:inverseOf :q ]) ; rdfs:range :Q . :x :p :y . :a :q :y .", "a"),
        (":A rdfs:subClassOf [ owl:onProperty :p ; owl:allValuesFrom :Q ] . :x a :A ; :p :a . :y :p :b .", "a"),
        ("[ owl:onProperty :p ; owl:hasValue 7 ] rdfs:subClassOf :Q . :a :p 7 . :b :p '7' .", "a"),
        (":p a owl:FunctionalProperty . :A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :Q ] . :x a :A ; :p :a .", "a"),
        ("[ owl:onProperty :p ; owl:someValuesFrom xsd:decimal ] rdfs:subClassOf :Q . :a :p 1 . :c :p 'one' .
          :b a [ owl:onProperty :p ; owl:someValuesFrom xsd:integer ] .", "a b"),
        (":p a owl:ReflexiveProperty ; rdfs:domain :Q . :a :name 'n' . :b a owl:NamedIndividual .", "a b"),
        ("[ owl:oneOf (:a :b) ] rdfs:subClassOf :Q .", "a b"),
        (":x a swrl:Variable . :y a swrl:Variable . :a :p :b . :c :p :c .
          [] a swrl:Imp ; swrl:head ([ swrl:classPredicate :Q ; swrl:argument1 :x ]) ; swrl:body ([ swrl:propertyPredicate :p ; swrl:argument1 :x ; swrl:argument2 :y ]
          [ a swrl:DifferentIndividualsAtom ; swrl:argument1 :x ; swrl:argument2 :y ]) .", "a"),
    ];
    for (axioms, expected) in cases {
        let found = turtle(axioms).run("query kb.ttl -q 'SELECT ?x { ?x a :Q }'").rows();
        assert_eq!(found, expected.split(' ').map(|name| format!("e:{name}")).collect(), "{axioms}");
    }
}

#[test]
fn each_kind_of_contradiction_is_found() {
    for (axioms, clash) in [
        (":A owl:disjointWith :B . :a a :A .", ":a a :B ."),
        ("[] a owl:AllDisjointClasses ; owl:members (:A :B :C) . :a a :A .", ":a a :C ."),
        (":p a owl:AsymmetricProperty . :a :p :b .", ":b :p :a ."),
        (":p a owl:InverseFunctionalProperty . :a :p :b .", ":c :p :b ."),
        (":A owl:hasKey (:p) . :a a :A ; :p 1 . :b :p 1 .", ":b a :A ."),
        (
            ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom [ owl:complementOf :B ] ] . :a a :A .",
            ":p rdfs:range :B .",
        ),
    ] {
        turtle(axioms).run("check kb.ttl").text();
        turtle(&format!("{axioms} {clash}")).run("check kb.ttl").fails(4, &["inconsistent"]);
    }
}

#[test]
fn a_functional_property_that_only_constrains_is_rewritten() {
    let axioms = ":p a owl:FunctionalProperty ; rdfs:range :A ; owl:inverseOf :q .
        :A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom owl:Thing ] . :a :p :b .";
    let ask = "query kb.ttl --strategy rewrite -q 'SELECT ?x { ?x :p [ :p [] ] }'";
    assert_eq!(turtle(axioms).run(ask).rows(), rows(["e:a", "e:b"]));
    turtle(&format!("{axioms} :c :q :a .")).run(ask).fails(4, &["e:b", "e:c"].map(|name| &name[1..]));
}

#[test]
fn what_is_left_out_is_counted_and_named() {
    let folder = turtle(
        ":A rdfs:subClassOf [ owl:intersectionOf (:B [ owl:unionOf (:C :D) ]) ] .\n:a a :A ; owl:sameAs :b .
        <o> a owl:Ontology ; owl:imports <http://example.org/near>, <http://example.org/far> .",
    );
    folder.write("near.ttl", format!("{PREFIXES}:B rdfs:subClassOf :Q ."));
    let run = folder.run("query kb.ttl -q 'SELECT ?x { ?x a :Q }'");
    run.fails(
        0,
        &["1 axiom", "1 with a union as a conclusion: :A (line 4)", "<http://example.org/far> is no local file"],
    );
    assert_eq!(run.rows(), rows(["e:a", "e:b"]));
}

#[test]
fn the_xml_syntaxes_read_alike_in_every_encoding() {
    let rdf = r#"<?xml version="1.0" encoding="UTF-16"?><!DOCTYPE rdf:RDF [<!ENTITY e "http://e/">]>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:owl="http://www.w3.org/2002/07/owl#" xmlns="http://e/">
        <owl:ObjectProperty rdf:about="&e;q"><owl:inverseOf rdf:resource="&e;p"/></owl:ObjectProperty>
        <rdf:Description rdf:about="&e;a"><p rdf:resource="&e;é"/></rdf:Description></rdf:RDF>"#;
    let owl = r#"<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="http://e/o"><Prefix name="" IRI="http://e/"/>
        <SubObjectPropertyOf><ObjectInverseOf><ObjectProperty IRI="p"/></ObjectInverseOf><ObjectProperty abbreviatedIRI=":q"/></SubObjectPropertyOf>
        <ClassAssertion><ObjectHasValue><ObjectProperty IRI="p"/><NamedIndividual IRI="é"/></ObjectHasValue><NamedIndividual IRI="a"/></ClassAssertion>
        </Ontology>"#;
    for bytes in [rdf, owl].into_iter().flat_map(encodings) {
        let folder = Folder::with(&[]);
        folder.write("kb.owl", bytes);
        assert_eq!(
            folder.run("query kb.owl -q '?(X,Y) :- <http://e/q>(X,Y).'").rows(),
            rows(["http://e/é\thttp://e/a"])
        );
    }
    turtle("\n:a :p ; .").run("check kb.ttl").fails(1, &["kb.ttl:5:", "Turtle"]);
}

#[test]
fn materialized_triples_keep_unknown_individuals_unknown() {
    let folder = turtle(":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] . :a a :A ; :p [ :n 3e1 ] .");
    for out in ["all.nt", "all.ttl"] {
        folder.run(&format!("materialize kb.ttl --out {out}")).text();
        assert_eq!(
            folder.run(&format!("query {out} -q 'ASK {{ <e:a> <e:p> [ a <e:B> ], [ <e:n> 3e1 ] }}'")).text(),
            "true\n"
        );
        assert_eq!(folder.run(&format!("query {out} -q 'SELECT * {{ ?x <e:p> ?y }}'")).rows().len(), 1);
    }
    folder.write("wide.dlgp", "<e:w>(<e:a>, 1, 2).");
    folder.run("materialize kb.ttl wide.dlgp --out more.nt").fails(1, &["3 terms"]);
    folder.run("materialize kb.ttl wide.dlgp --out more.nt --skip-invalid").fails(0, &["1 facts"]);
}

#[test]
fn an_entity_may_stand_in_single_quotes() {
    let ontology = r#"<?xml version="1.0"?>
<!DOCTYPE rdf:RDF [ <!-- it's short --> <!ENTITY e 'http://e/'> <!ENTITY f "http://f/"> ]>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://e/">
<rdf:Description rdf:about="&e;a"><e:p rdf:resource="&f;b"/><e:p><![CDATA[<!ENTITY x 'y'>]]></e:p></rdf:Description>
</rdf:RDF>"#;
    let run = Folder::with(&[("o.owl", ontology)]).run("query o.owl -q 'SELECT ?o { <http://e/a> ?p ?o }'");
    assert_eq!(run.rows(), rows(["http://f/b", "<!ENTITY x 'y'>"]));
}

#[test]
fn a_file_of_over_a_megabyte_keeps_its_triples_and_the_place_of_its_error() {
    let triples: String = (0..30_000).map(|n| format!("<http://e/s{n}> <http://e/p> _:b{} .\n", n % 7)).collect();
    assert!(triples.len() > 1 << 20);
    let folder = Folder::with(&[("good.nt", &triples), ("bad.nt", &format!("{triples}<http://e/s> oops .\n"))]);
    let query = "SELECT (COUNT(?s) AS ?all) (COUNT(DISTINCT ?o) AS ?blanks) { ?s <http://e/p> ?o }";
    assert_eq!(folder.run(&format!("query good.nt -q '{query}'")).rows(), rows(["30000\t7"]));
    folder.run(&format!("query bad.nt -q '{query}'")).fails(1, &["bad.nt:30001:"]);
}

#[test]
fn a_list_with_too_many_pairs_is_refused_at_its_line() {
    let members: String = (0..10_000).map(|number| format!(" :m{number}")).collect();
    for kind in ["AllDisjointClasses", "AllDisjointProperties"] {
        let folder = turtle(&format!("[] a owl:{kind} ; owl:members ({members}) ."));
        folder.run("check kb.ttl").fails(1, &["kb.ttl:4:", "too many rules"]);
    }
}

#[test]
fn a_literal_in_rdf_xml_has_the_same_line_ends_however_the_file_was_saved() {
    let ontology = r#"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://e/">
<rdf:Description rdf:about="http://e/a"><e:p>one
two&#13;</e:p></rdf:Description>
</rdf:RDF>"#;
    for line_end in ["\n", "\r\n", "\r"] {
        let folder = Folder::with(&[("o.owl", &(ontology.replace('\n', line_end) + "\n"))]);
        let run = folder.run("query o.owl -q 'SELECT ?o { ?s <http://e/p> ?o }'");
        assert_eq!(run.rows(), rows([r"one\ntwo\r"]), "{line_end:?}");
    }
}

#[test]
fn a_large_ontology_reads_tables_and_keeps_its_constraints_as_a_small_one_does() {
    for classes in [10, 12_000] {
        let filler: String = (1..classes).map(|n| format!(":c{n} rdfs:subClassOf :c{} .\n", n / 2)).collect();
        let axioms = "<knows> rdfs:domain :c9 . :c4 owl:disjointWith :Robot . :r a :Robot .";
        let folder = turtle(&format!("{filler}{axioms}"))
            .database("CREATE TABLE knows (a INT, b INT); INSERT INTO knows VALUES (1, 2), (3, NULL);");
        assert_eq!(folder.run("query kb.ttl --db data.db -q '?(X) :- :c0(X).'").rows(), rows(["1", "3"]));
        folder.write("clash.dlgp", "<e:c9>(<e:r>).");
        folder.run("check kb.ttl clash.dlgp").fails(4, &["1 of 1 constraints"]);
        let converted = folder.run("convert kb.ttl --to dlgp");
        assert_eq!(converted.text().matches(":-").count(), classes + 1);
    }
}

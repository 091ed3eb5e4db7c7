//! Other tools' files: more syntaxes of OWL, RML, Ontop's, and what spreadsheets write.

use crate::support::{Folder, rows};

#[test]
fn functional_syntax_is_read_and_its_faults_have_places() {
    let ontology = r#"# made by hand
Prefix(:=<urn:x:>) Prefix(xsd:=<http://www.w3.org/2001/XMLSchema#>) Prefix(rdfs:=<http://www.w3.org/2000/01/rdf-schema#>)
Ontology(<urn:o> <urn:o:1> Annotation(rdfs:comment "a \"test\""@en)
  Declaration(DataProperty(:age)) AnnotationAssertion(rdfs:label :Adult "adult") Declaration(Class(:Adult))
  SubClassOf(DataSomeValuesFrom(:age DatatypeRestriction(xsd:integer xsd:minInclusive "18"^^xsd:integer)) :Adult)
  SubObjectPropertyOf(ObjectPropertyChain(:parent ObjectInverseOf(:parent)) :sibling) HasKey(:Adult () (:ssn))
  SubClassOf(:Adult ObjectMinCardinality(1 :parent)) DataPropertyAssertion(:age :ann "40"^^xsd:integer)
  DataPropertyAssertion(:age :bo "4"^^xsd:integer))"#;
    let folder = Folder::with(&[("o.ofn", ontology), ("o.omn", "Prefix: : <urn:x:>\nOntology: <urn:o>")]);
    let run =
        |file: &str| folder.run(&format!("query {file} -q 'SELECT ?x ?l {{ ?x :sibling ?x . :Adult rdfs:label ?l }}'"));
    assert_eq!(run("o.ofn").rows(), rows(["urn:x:ann\tadult"]));
    run("o.omn").fails(1, &["Manchester"]);
    folder.write("o.ofn", ontology.replace(":sibling)", "ex:sibling)"));
    run("o.ofn").fails(1, &["o.ofn:6:", "`ex:` is not declared"]);
    folder.write("o.ofn", format!("Ontology({}", "ObjectComplementOf(".repeat(5000)));
    run("o.ofn").fails(1, &["nest"]);
}

#[test]
fn obo_means_what_its_owl_does() {
    let ontology = "format-version: 1.4\nontology: t\n\n[Term]\nid: T:1\nname: nail ! a note\nsynonym: \"claw!\" EXACT []\n\
        relationship: part_of T:2 {source=\"x\"} ! finger\n\n[Term]\nid: T:2\nis_a: T:5\nrelationship: part_of T:3\n\n\
        [Term]\nid: T:4\nname: hand part\nintersection_of: T:6\nintersection_of: part_of T:3\n\n\
        [Typedef]\nid: part_of\nxref: BFO:0000050\nis_transitive: true\ndomain: T:6\n\n[Instance]\nid: T:9\ninstance_of: T:1\n";
    let folder = Folder::with(&[("t.obo", ontology)]);
    let run = |query: &str| folder.run(&format!("query t.obo -q '{query}'")).rows();
    assert_eq!(
        run("SELECT ?l { obo:T_9 a/rdfs:label ?l ; obo:BFO_0000050 [ a obo:T_5 ] }"),
        rows(["nail", "hand part"])
    );
    assert!(run("SELECT ?o { obo:T_1 ?p ?o }").contains("claw!"));
}

#[test]
fn json_ld_fetches_no_context() {
    let folder = Folder::with(&[("a.jsonld", r#"{"@context": "context.jsonld", "name": "wren"}"#)]);
    folder.run("query a.jsonld -q 'ASK { ?s ?p ?o }'").fails(1, &["a.jsonld", "nothing is fetched"]);
}

#[test]
fn rml_reads_csv_beside_it_and_names_what_it_cannot_read() {
    let mapping = r#"@prefix rml: <http://w3id.org/rml/> . @prefix : <urn:x:> .
        :M rml:logicalSource [ rml:source [ a rml:RelativePathSource ; rml:path "birds.csv" ] ; rml:referenceFormulation rml:CSV ] ;
        rml:subjectMap [ rml:template "urn:x:b{id}" ] ;
        rml:predicateObjectMap [ rml:predicate :name ; rml:objectMap [ rml:reference "id" ], [ rml:reference "name" ; rml:languageMap [ rml:reference "lang" ] ] ] ."#;
    let folder =
        Folder::with(&[("m.ttl", mapping), ("birds.csv", "id,name,lang\n1,wren,EN\n"), ("m.yml", "mappings:")]);
    let run = |file: &str| {
        folder.run(&format!("query {file} -q 'SELECT ?n (LANG(?n) AS ?l) (isNumeric(?n) AS ?i) {{ [] :name ?n }}'"))
    };
    assert_eq!(run("m.ttl").rows(), rows(["1\t\tfalse", "wren\ten\tfalse"]));
    run("m.yml").fails(1, &["YARRRML"]);
    folder.write("m.ttl", mapping.replace("rml:CSV", "rml:JSONPath"));
    run("m.ttl").fails(1, &["m.ttl:2", "RML over JSON"]);
}

#[test]
fn ontops_targets_and_query_lists_are_read() {
    let obda = "[PrefixDeclaration]\n: urn:x:\n[MappingDeclaration] @collection [[\nmappingId m\n\
        target :o{t.id} :has [ :v {v} ; :w [ :note {note}@{lang} ] ] ; :n {note}^^<http://www.w3.org/2001/XMLSchema#integer> .\nsource SELECT * FROM t\n]]";
    let list = "[QueryGroup=\"g\"] @collection [[\n[QueryItem=\"values\"]\nSELECT ?o ?v { ?o :has [ :v ?v ] }\n\n[QueryItem=\"typed\"]\n\
        SELECT ?n (DATATYPE(?n) AS ?t) { [] :n ?n }\n]]\n";
    let folder = Folder::with(&[("m.obda", obda), ("all.q", list)])
        .database("CREATE TABLE t (id INTEGER, v INTEGER, note TEXT, lang TEXT); INSERT INTO t VALUES (1, 5, NULL, NULL), (2, 6, 'abc', 'en'), (3, NULL, '07', '')");
    let run = |label: &str| folder.run(&format!("query m.obda all.q --db data.db --label {label}"));
    assert_eq!(run("values").rows(), rows(["urn:x:o1\t5", "urn:x:o2\t6"]));
    assert_eq!(
        run("typed").rows(),
        ["abc", "7"].map(|text| format!("{text}\thttp://www.w3.org/2001/XMLSchema#integer")).into()
    );
    folder.write("all.q", list.replace("[] :n", "[] :n :n"));
    run("typed").fails(1, &["all.q:6"]);
}

#[test]
fn dates_are_read_in_the_order_that_their_column_shows() {
    let folder = Folder::with(&[("m.map", "day({d}^^xsd:date), at({d}^^xsd:dateTime) <- SELECT * FROM t;")]);
    let run = |cells: &str, pred: &str, option: &str| {
        folder.write("t.csv", format!("id;d\n1;{}\n", cells.replace('|', "\n2;")));
        folder.run(&format!("query m.map --db t.csv {option} -q '?(D) :- {pred}(D).'"))
    };
    for (cells, option) in [
        ("31.01.2024|2.1.2024", ""),
        ("01/31/2024|01/02/2024", ""),
        ("2024/01/31|2024/1/2", ""),
        ("31 Jan 2024|2-January-2024", ""),
        ("Jan 31, 2024|2024-01-02", ""),
        ("45322|45293", "--dates serial"),
        ("1706659200|1704153600", "--dates epoch"),
        ("1706659200000|1704153600000", "--dates epoch-ms"),
    ] {
        assert_eq!(run(cells, "day", option).rows(), rows(["2024-01-31", "2024-01-02"]), "{cells}");
    }
    assert_eq!(run("31.01.2024 9:05", "at", "").rows(), rows(["2024-01-31T09:05:00"]));
    assert!(
        run("02.01.2024", "day", "").err.contains("--dates dmy")
            && run("45322", "day", "").err.contains("--dates serial")
    );
    assert_eq!(run("02.01.2024", "day", "--dates dmy").rows(), rows(["2024-01-02"]));
}

#[test]
fn what_a_spreadsheet_adds_is_named_with_the_option_that_reads_it() {
    let folder = Folder::with(&[(
        "t.csv",
        "item,weight\n,kg\nbolt,12.5\nnut,\"1,250.75\"\npin,1.25E+01\ncog,12 kg\nTotal,1287.75\n",
    )]);
    let run = |options: &str| folder.run(&format!("query --db t.csv {options} -q '?(I) :- t(I,W), W > 10.'"));
    let plain = run("");
    assert_eq!(plain.rows(), rows(["bolt", "Total"]));
    assert!(
        ["t.csv:4", "1,250.75", "--numbers loose", "--header-rows 2", "--skip-last 1"]
            .iter()
            .all(|words| plain.err.contains(words)),
        "{plain:#?}"
    );
    let settled = run("--numbers loose --header-rows 2 --skip-last 1");
    assert_eq!((settled.rows(), settled.err.as_str()), (rows(["bolt", "nut", "pin", "cog"]), ""));
}

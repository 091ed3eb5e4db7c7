//! Below the stated limits there is no overflow, and past them a refusal. No output is ever left half written.

use std::io::Read;
use std::process::{Command, Stdio};

use crate::support::{Folder, rows};

#[test]
fn a_hierarchy_20000_deep() {
    let lines = |line: fn(usize) -> String| (0..20_000).map(line).collect::<String>();
    let folder = Folder::with(&[
        ("kb.dlgp", &(lines(|n| format!("c{n}(X) :- c{}(X).\n", n + 1)) + "c20000(a). ?(X) :- c0(X).")),
        ("kb.cg", &(lines(|n| format!("C{} < C{n}.\n", n + 1)) + "[C20000:'a'].\n<= [C0:?x].")),
    ]);
    for line in ["kb.dlgp --strategy rewrite", "kb.dlgp --strategy materialize", "kb.dlgp --strategy goal", "kb.cg"] {
        assert_eq!(folder.run(&format!("query {line}")).rows(), rows(["a"]), "{line}");
    }
    assert_eq!(folder.run("query kb.dlgp -q 'SELECT * { ?s a ?class }'").rows().len(), 20_001);
    assert_eq!(folder.run("explain kb.dlgp").text().lines().count(), 20_002);
}

fn chain(length: usize) -> String {
    (0..length).map(|n| format!("e(X{n},X{})", n + 1)).collect::<Vec<_>>().join(", ")
}

#[test]
fn rules_of_500_atoms_and_no_more_than_the_limit() {
    let folder = Folder::with(&[
        ("body.dlgp", &format!("e(a,b). e(b,a). p(X0) :- {}. ?(X) :- p(X).", chain(500))),
        ("head.dlgp", &format!("p(a). p(b). {} :- p(X0). ?(X) :- e(X,Y), e(Y,Z).", chain(500))),
        ("long.dlgp", &format!("p(X0) :- {}.", chain(2001))),
    ]);
    for line in ["body.dlgp", "head.dlgp", "body.dlgp --strategy materialize", "head.dlgp --strategy materialize"] {
        assert_eq!(folder.run(&format!("query {line}")).rows(), rows(["a", "b"]), "{line}");
    }
    folder.run("check long.dlgp").fails(1, &["long.dlgp:1:1", "2000 atoms"]);
}

#[test]
fn a_long_rule_does_not_follow_each_path_through_data_that_branches() {
    let folder = Folder::with(&[
        ("ends.dlgp", &format!("e(a,a). e(a,b). e(b,a). e(c,d). q(X0,X500) :- {}. ?(Y) :- q(b,Y).", chain(500))),
        // 500 steps round the triangle are two, and with those as edges they reach every corner.
        ("again.dlgp", &format!("e(a,b). e(b,c). e(c,a). e(X0,X500) :- {}. ?(Y) :- e(a,Y).", chain(500))),
    ]);
    assert_eq!(folder.run("query ends.dlgp --strategy backward").rows(), rows(["a", "b"]));
    for (file, answers) in [("ends.dlgp", rows(["a", "b"])), ("again.dlgp", rows(["a", "b", "c"]))] {
        for strategy in ["auto", "materialize", "goal"] {
            assert_eq!(folder.run(&format!("query {file} --strategy {strategy}")).rows(), answers, "{strategy}");
        }
    }
    // The query, the rule, and its premises.
    assert_eq!(folder.run("explain ends.dlgp --answer b").text().lines().count(), 502);
}

#[test]
fn a_long_recursive_rule_joins_old_facts_with_new() {
    let body: String = (0..20).map(|n| format!(", p(X{n}), e(X{n},Y)")).collect();
    let folder = Folder::with(&[("kb.dlgp", &format!("p(a). e(a,b). e(b,c). e(c,d). p(Y) :- p(a){body}."))]);
    let run = folder.run("query kb.dlgp --strategy materialize -q '?(X) :- p(X).'");
    assert_eq!(run.rows(), rows(["a", "b", "c", "d"]));
}

#[test]
fn nesting_past_the_limits_is_refused() {
    let nested = |open: &str, close: &str, depth| format!("{}1{}", open.repeat(depth), close.repeat(depth));
    let folder = Folder::with(&[]);
    for (name, text, words) in [
        ("kb.cgif", nested("~[", "]", 9000), "at most 50 deep"),
        ("kb.rdf", "<?xml version=\"1.0\"?>".to_owned() + &nested("<a>", "</a>", 9000), "at most 200 deep"),
        ("kb.owx", format!("<Ontology xmlns=\"\">{}</Ontology>", nested("<a b=\"/>\">", "</a>", 9000)), "200 deep"),
        ("kb.owx", format!("<Ontology xmlns=\"\">{}</Ontology>", nested("<a><?p </a>?>", "</a>", 9000)), "200 deep"),
        ("kb.rq", format!("ASK {}", nested("{", "}", 9000)), "40 deep"),
        ("kb.rq", format!("ASK {{ ?a <p> {} }}", nested("<< ?a <p> ", " >>", 9000)), "40 deep"),
        ("kb.rq", format!("ASK {{ FILTER(1<{}>1) }}", nested("(", ")", 9000)), "40 deep"),
        ("kb.rq", format!("ASK {{ FILTER({}) }}", nested("!(", ")", 30)), "15 deep"),
        ("kb.rq", format!("ASK {{ FILTER({}) }}", nested("SUBSTR(", ", 1)", 30)), "15 deep"),
    ] {
        folder.write(name, text);
        folder.run(&format!("check {name}")).fails(1, &[name, words]);
    }
}

/// So many copies of `item`, each with its number in place of `#`.
fn numbered(item: &str, count: usize) -> String {
    (0..count).map(|number| item.replace('#', &number.to_string())).collect()
}

#[test]
fn lists_past_the_limits_are_refused() {
    let triples_map = format!(
        "@prefix rr: <http://www.w3.org/ns/r2rml#> . <m> rr:logicalTable [ rr:tableName \"t\" ] ; rr:subject <s> ;
         rr:predicateObjectMap [ rr:predicate {}<p> ; rr:object {}<o> ] .",
        numbered("<p#>, ", 400),
        numbered("<o#>, ", 400)
    );
    let set = format!("[T:{{{}'a'}}]", numbered("'a#', ", 299));
    let folder = Folder::with(&[]);
    for (name, text, words) in [
        ("kb.dlgp", format!("p({}a).", numbered("a#, ", 10_000)), "at most 10000 terms"),
        ("kb.cg", format!("[{}T].", numbered("T# & ", 2000)), "at most 2000 types"),
        ("kb.rdf", format!("<?xml version=\"1.0\"?><a {}/>", numbered("a#='' ", 2001)), "at most 2000 attributes"),
        ("kb.rq", format!("ASK {{ {} }}", numbered("?a <p>? ?b#. ", 9000)), "at most 2000 triple patterns"),
        ("kb.rq", format!("ASK {{ ?a <p>* {}?b }}", numbered("?b#, ", 9000)), "at most 2000 triple patterns"),
        ("kb.rq", format!("ASK {{ ?a <p> ({}) }}", numbered("# ", 20_000)), "at most 10000 items"),
        ("kb.rq", format!("ASK {{ ?a <p> ({}) }}", numbered("<http://e/#>", 20_000)), "at most 10000 items"),
        ("kb.rq", format!("ASK {{ ?a <p> ({}) }}", numbered("'#' #.5 [] ", 4000)), "at most 10000 items"),
        ("kb.rq", format!("SELECT {} {{}}", numbered("?a# ", 20_000)), "at most 10000 items"),
        ("kb.rq", format!("SELECT {} {{}}", numbered("?a#", 20_000)), "at most 10000 items"),
        ("kb.cg", format!("{set}->(R)->{set}.\n").repeat(23), "at most 4000000 arcs"),
        ("kb.jsonld", r#"{"http://e/p": "#.repeat(300), "at most 200 deep"),
        ("kb.r2rml", triples_map, "at most 100000 triples"),
    ] {
        folder.write(name, text);
        folder.run(&format!("check {name}")).fails(1, &[name, words]);
    }
}

#[test]
fn a_list_of_values_counts_toward_no_limit() {
    let rows = numbered("(<http://example.org/a_(#)> <urn:b:#-1> #.5) ", 3000);
    let folder = Folder::with(&[("kb.rq", &format!("SELECT * {{ VALUES (?a ?b ?c) {{ {rows} }} }}"))]);
    assert_eq!(folder.run("query kb.rq").rows().len(), 3000);
}

#[test]
fn an_error_in_a_long_list_of_queries_has_its_line() {
    let queries = numbered("[QueryItem=\"q#\"]\nASK {}\n", 1000);
    let folder = Folder::with(&[
        ("prefix.q", &format!("{queries}[QueryItem=\"last\"]\nASK {{\n ?a no:p ?b }}\n")),
        ("stray.q", &format!("{queries}]]\nASK {{}}\n\n")),
    ]);
    folder.run("check prefix.q").fails(1, &["prefix.q:2003:5", "`no:`"]);
    folder.run("check stray.q").fails(1, &["stray.q:2002:1", "before a query"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_a_kill_and_a_closed_pipe_damage_nothing() {
    let facts: String = (0..40_000).map(|n| format!("p({n}).\n")).collect();
    let folder =
        Folder::with(&[("kb.dlgp", &(facts + "[all] ?(X) :- p(X).")), ("out/all.tsv", "old"), ("out/all.dlgp", "old")]);
    // Past the limit on a file's size, a write fails if the signal is ignored, and else the signal kills.
    for (trap, code) in [("trap '' XFSZ;", Some(1)), ("", None)] {
        for line in [
            "query kb.dlgp --out out",
            "materialize kb.dlgp --out out/all.dlgp",
            "materialize kb.dlgp --out out/all.db",
        ] {
            let script = format!("{trap} ulimit -c 0; ulimit -f 20; exec \"$0\" {line}");
            let output = Command::new("sh")
                .args(["-c", &script, env!("CARGO_BIN_EXE_piecewise")])
                .current_dir(folder.path(""))
                .output();
            assert_eq!(output.unwrap().status.code(), code, "{line}");
            assert!(
                folder.read("out/all.tsv") == "old"
                    && folder.read("out/all.dlgp") == "old"
                    && !folder.path("out/all.db").exists()
            );
        }
    }
    let mut child = folder.command("query kb.dlgp").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 2]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn a_recursion_of_520_rules() {
    let mut rules = "reach(X,Y) :- e(X,Y,0).".to_owned();
    for label in 1..=520 {
        rules += &format!("\nreach(X,Z) :- reach(X,Y), e(Y,Z,{label}).");
    }
    let folder = Folder::with(&[("kb.dlgp", &rules)]).database(
        "CREATE TABLE e (a INT, b INT, label INT); INSERT INTO e VALUES (1,2,0), (2,3,520), (3,4,1), (4,5,521)",
    );
    for strategy in ["auto", "rewrite"] {
        for query in ["?(Y) :- reach(1,Y).", "?(Y) :- reach(X,Y)."] {
            let run = folder.run(&format!("query kb.dlgp --db data.db --strategy {strategy} -q '{query}'"));
            assert_eq!(run.rows(), rows(["2", "3", "4"]), "{strategy} {query}");
        }
    }
}

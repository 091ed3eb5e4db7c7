//! Proofs, verified by a checker that shares no code with the prover.

use std::collections::BTreeMap;

use piecewise::Options;
use serde_json::Value as Json;

use crate::oracle::{self, Verdict};
use crate::random::{Atom, CONSTANTS, Case, Family, Term};
use crate::support::Folder;

/// Binds the atom's variables so that it reads as `text`. The constants hold no comma.
fn unify(atom: &Atom, text: &str, binding: &mut BTreeMap<Term, String>) -> bool {
    let Some(terms) = text.strip_prefix(&format!("p{}(", atom.pred)).and_then(|rest| rest.strip_suffix(')')) else {
        return false;
    };
    atom.terms.iter().zip(terms.split(',')).all(|(term, value)| match term {
        Term::Constant(number) => CONSTANTS[*number][0] == value,
        Term::Var(_) => binding.entry(*term).or_insert(value.to_owned()) == value,
    })
}

struct Checker<'a> {
    case: &'a Case,
    steps: &'a [Json],
    /// For each unknown individual: the rule, the variable and the frontier values that invented it.
    inventions: BTreeMap<String, (usize, Term, Vec<String>)>,
}

impl Checker<'_> {
    fn check(&mut self, number: usize, above: &mut Vec<usize>, answer: &str) {
        assert!(!above.contains(&number), "the proof is circular");
        let step = &self.steps[number];
        let (atom, premises) = (
            step["atom"].as_str().unwrap(),
            step["premises"].as_array().unwrap().iter().map(|id| id.as_u64().unwrap() as usize),
        );
        let line = |place: &Json| place.as_str().unwrap().rsplit(':').next().unwrap().parse::<usize>().unwrap() - 1;
        let (rule, index) = match step["by"].as_str().unwrap() {
            "fact" => return assert!(self.case.facts.iter().any(|fact| fact.to_string() == atom), "{atom} is no fact"),
            "query" => (&self.case.query, usize::MAX),
            "rule" => (&self.case.rules[line(&step["rule"]["place"])], line(&step["rule"]["place"])),
            other => panic!("{atom} is proved by {other}"),
        };
        let (mut binding, texts): (_, Vec<&str>) =
            (BTreeMap::new(), premises.clone().map(|id| self.steps[id]["atom"].as_str().unwrap()).collect());
        assert_eq!(texts.len(), rule.body.len() + rule.negated.len() + rule.differ.iter().len());
        assert!(
            rule.body.iter().zip(&texts).all(|(atom, text)| unify(atom, text, &mut binding)),
            "{texts:?} do not match {rule}"
        );
        let known = |term: &Term| match binding.get(term) {
            Some(value) => CONSTANTS.iter().position(|constant| constant[0] == value).map(Term::Constant),
            None => Some(*term),
        };
        assert!(rule.differ.is_none_or(|[a, b]| known(&a).zip(known(&b)).is_some_and(|(a, b)| a != b)));
        for negated in &rule.negated {
            let denied =
                Atom { pred: negated.pred, terms: negated.terms.iter().map(|term| known(term).unwrap()).collect() };
            assert!(!oracle::possible(self.case).contains(&denied), "{denied} is not false");
        }
        let frontier: Vec<String> =
            rule.head.iter().flat_map(|atom| &atom.terms).filter_map(|term| binding.get(term).cloned()).collect();
        let concludes = |head: &Atom| {
            let mut full = binding.clone();
            let fits = unify(head, if number == 0 { answer } else { atom }, &mut full);
            let invented: Vec<_> = full
                .into_iter()
                .filter(|(term, _)| !binding.contains_key(term))
                .map(|(term, value)| (value, (index, term, frontier.clone())))
                .collect();
            (fits
                && invented.iter().all(|(value, by)| {
                    value.starts_with('N') && self.inventions.get(value).is_none_or(|known| known == by)
                }))
            .then_some(invented)
        };
        let ways: Vec<_> = rule.head.iter().filter_map(concludes).collect();
        assert!(!ways.is_empty(), "{atom} does not follow by {rule}");
        self.inventions.extend(ways.first().filter(|_| ways.len() == 1).cloned().unwrap_or_default());
        above.push(number);
        premises.take(rule.body.len()).for_each(|premise| self.check(premise, above, answer));
        above.pop();
    }
}

#[test]
fn each_answer_has_a_valid_proof() {
    let (mut by_rules, mut by_long_rules) = (0, 0);
    let families =
        [Family::Acyclic, Family::Linear, Family::Datalog, Family::Stratified, Family::Unstratified, Family::Long];
    for (family, seed) in families.into_iter().flat_map(|family| family.seeds(80).map(move |seed| (family, seed))) {
        let case = Case::new(family, seed);
        let (Verdict::Complete(answers) | Verdict::AtLeast(answers)) = oracle::answers(&case) else { continue };
        let mut kb = case.loader(false).load().unwrap();
        let query = kb.parse_query(&case.query_text()).unwrap();
        for answer in answers.iter().take(4) {
            let values: Vec<&str> = answer
                .split('\t')
                .filter_map(|shown| CONSTANTS.iter().find(|constant| constant[2] == shown))
                .map(|constant| constant[0])
                .collect();
            let explanation =
                kb.explain(&query, &values, &Options::default()).unwrap_or_else(|error| panic!("{error}\n{case}"));
            println!("seed {seed}\n{case}\n{explanation}");
            let proof: Json = serde_json::from_str(&explanation.to_json()).unwrap();
            let steps = proof["steps"].as_array().unwrap();
            // The text `1` stands for the string too, so the proof's own title says which was proved.
            let title = steps[0]["atom"].as_str().unwrap().replacen('?', "p0", 1);
            assert!(
                explanation.holds() && title.replace('"', "") == format!("p0({})", values.join(",").replace('"', ""))
            );
            Checker { case: &case, steps, inventions: BTreeMap::new() }.check(0, &mut Vec::new(), &title);
            let count = if family == Family::Long { &mut by_long_rules } else { &mut by_rules };
            *count += usize::from(steps.iter().any(|step| step["by"] == "rule"));
        }
    }
    assert!(by_rules > 40, "only {by_rules} proofs used a rule");
    assert!(by_long_rules > 20, "only {by_long_rules} proofs used a long rule");
}

#[test]
fn a_proof_reaches_the_row_and_a_failure_names_its_atom() {
    let folder = Folder::kitchen();
    let explain =
        |rest: &str| folder.run(&format!("explain kb.dlgp kb.map --db data.db --label nuts {rest}")).text().to_owned();
    let proof = explain("--answer 'Vegetable korma'");
    assert!(
        proof.contains("by rule [nested] at kb.dlgp:8")
            && proof.contains("by mapping [packets] at kb.map:14, from the row item = "),
        "{proof}"
    );
    let failure = explain("--answer 'Tomato soup'");
    assert!(
        failure.contains("is not an answer")
            && failure.contains("not by rule [almonds]")
            && failure.contains("dish(k:item/"),
        "{failure}"
    );
    assert!(explain("--format svg").contains("<svg") && explain("--format dot").contains("n0 -> n1"));
    let folder = folder.database("UPDATE menu SET vegan = 1 WHERE item = 2;");
    assert!(folder.run("check kb.dlgp kb.map --db data.db").out.contains("by rule [cheese]"));
}

#[test]
fn people_get_labels_and_prefixes_and_programs_get_iris() {
    let ontology = r#"PREFIX e: <http://e/> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
        e:C1 rdfs:subClassOf e:C2 ; rdfs:label "cook" . e:C2 rdfs:label "Mensch"@de, "person"@en ."#;
    let rules = r#"@prefix e: <http://e/>
        e:C1(e:staff/1). e:knows(e:staff/1, e:staff/2). e:knows(e:staff/2, e:staff/3).
        name(e:staff/1, "O'Hara\u001B"). name(e:staff/2, "Bo"). name(e:staff/3, "Bo").
        rdfs:label(X, N) :- name(X, N)."#;
    let folder = Folder::with(&[("kb.ttl", ontology), ("kb.dlgp", rules)]);
    let explain = |format: &str| {
        let query = "?(X) :- e:C2(X), e:knows(X,Y), e:knows(Y,Z).";
        folder.run(&format!("explain kb.ttl kb.dlgp -q '{query}' --format {format}")).text().to_owned()
    };
    let text = explain("text");
    for line in [
        "  'person'('O\\'Hara ')  by ",
        "    'cook'('O\\'Hara ')  a fact\n",
        // Two names with one label could not be told apart by it.
        "  e:knows(e:staff/2,e:staff/3)  a fact\n",
        "\nwhere\n  'O\\'Hara ' is <http://e/staff/1>\n  'person' is <http://e/C2>\n",
    ] {
        assert!(text.contains(line), "{line} is not in {text}");
    }
    let json: Json = serde_json::from_str(&explain("json")).unwrap();
    assert_eq!(json["version"], 1);
    assert_eq!(json["steps"][1]["atom"], "e:C2(<http://e/staff/1>)");
}

#[test]
fn the_namespaces_of_an_xml_file_are_prefixes_unless_another_file_declares_them() {
    let xml = r#"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://e/" xmlns="http://xml/">
        <e:Cook rdf:about="http://xml/ann"/></rdf:RDF>"#;
    let folder =
        Folder::with(&[("kb.rdf", xml), ("kb.dlgp", "@prefix : <http://rules/> :p(X) :- <http://e/Cook>(X).")]);
    assert!(folder.run("explain kb.rdf -q 'ASK { :ann a e:Cook }'").text().contains("  e:Cook(:ann)  a fact"));
    let proof = folder.run("explain kb.rdf kb.dlgp -q '?(X) :- :p(X), e:Cook(X).'");
    assert!(proof.text().contains("  :p(<http://xml/ann>)  by "), "{proof:?}");
}

#[test]
fn a_proof_may_go_through_an_equality() {
    let folder = Folder::with(&[(
        "kb.dlgp",
        "boss(X,B), rich(B) :- clerk(X). [one] A = B :- boss(X,A), boss(X,B). clerk(al). boss(al,bo).",
    )]);
    assert!(folder.run("explain kb.dlgp -q '? :- rich(bo).'").text().contains("by rule [one]"));
}

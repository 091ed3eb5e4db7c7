//! Conceptual graphs: the figures of Fargues and others (1986), and the laws of the operations.

use fastrand::Rng;
use piecewise::cg::{Graph, GraphBase};
use piecewise::{Loader, Options};

use crate::random::{Case, Family, seeds};
use crate::support::{Folder, rows, typed_answers};

const PAPER: &str = "
    BOY < PERSON. GIRL < PERSON. MAN < PERSON. PAINTER < ARTIST. CAR < VEHICLE. TRUCK < VEHICLE. ELEPHANT < ANIMAL.
    KEY < PHYSICAL_OBJECT. DOOR < PHYSICAL_OBJECT.
    type ART_SPONSOR(*x) is [PERSON:*x]<-(AGNT)<-[GIVE:*g]->(OBJ)->[MONEY] and [GIVE:*g]->(RCPT)->[ARTIST].
    relation BROTHER(*x,*y) is [BOY:*x]<-(CHLD)<-[PERSON:*]->(CHLD)->[PERSON:*y].
    canonical OPEN is [PERSON]<-(AGT)<-[OPEN]->(OBJ)->[PHYSICAL_OBJECT].
    schema KEY is [KEY]<-(INST)<-[OPEN]->(OBJ)->[DOOR].
    schema KEY is [KEY]-
        <-(PART)<-[KEYBOARD]
        <-(OBJ)<-[PRESS]->(AGT)->[PERSON].";

fn base(text: &str) -> GraphBase {
    Loader::new().text("kb.cg", text).graphs().unwrap()
}

fn projects(base: &GraphBase, pattern: &Graph, target: &Graph) -> bool {
    !base.project(pattern, target).unwrap().is_empty()
}

#[track_caller]
fn assert_graphs(base: &GraphBase, found: &[Graph], expected: &[&str]) {
    let same = |(found, text): (&Graph, &&str)| {
        let expected = base.normalize(&base.parse(text).unwrap());
        found.size() == expected.size() && projects(base, found, &expected) && projects(base, &expected, found)
    };
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(same),
        "{:#?}",
        found.iter().map(Graph::to_string).collect::<Vec<_>>()
    );
}

#[test]
fn figures_2_and_3_join_and_generalization() {
    let base = base(PAPER);
    let graph = |text| base.parse(text).unwrap();
    let operands = [
        vec![graph("[PERSON]<-(AGT)<-[DRIVE]->(OBJ)->[CAR]")],
        vec![graph("[BOY:'John']<-(AGT)<-[DRIVE]->(MANR)->[FAST]")],
    ];
    assert_graphs(
        &base,
        &base.join(&operands).unwrap(),
        &["[DRIVE]- \n ->(AGT)->[BOY:'John'] \n ->(OBJ)->[CAR] \n ->(MANR)->[FAST]"],
    );
    let examples = [
        graph("[BOY:'John']<-(AGT)<-[DRIVE]->(OBJ)->[CAR]->(ATTR)->[RED]"),
        graph("[GIRL]<-(AGT)<-[DRIVE]->(OBJ)->[TRUCK]"),
    ];
    assert_graphs(
        &base,
        &base.generalize(&examples[0], &examples[1]).unwrap(),
        &["[PERSON]<-(AGT)<-[DRIVE]->(OBJ)->[VEHICLE]"],
    );
    assert_graphs(&base, &base.join(&[vec![graph("[CAR]")], vec![graph("[BOY]")]]).unwrap(), &[]);
    assert_graphs(&base, &base.generalize(&graph("[CAR]"), &graph("[BOY]")).unwrap(), &[]);
}

/// The paper drops `MAN`, having no conjunctive types to keep it with.
#[test]
fn figures_5_and_6_contraction_whole_and_partial() {
    let base = base(PAPER);
    let gift = |to: &str| {
        base.parse(&format!("[RICH]<-(ATTR)<-[MAN:'Smith']<-(AGNT)<-[GIVE]- \n ->(OBJ)->[MONEY] \n ->(RCPT)->{to}"))
            .unwrap()
    };
    let contracted = ["[ARTIST]", "[PAINTER:'Jones']"].map(|to| base.contract(&gift(to), None).unwrap());
    let sponsor = "[RICH]<-(ATTR)<-[ART_SPONSOR & MAN:'Smith']";
    assert_graphs(&base, &contracted, &[sponsor, &format!("{sponsor}<-(AGNT)<-[GIVE]->(RCPT)->[PAINTER:'Jones']")]);
    assert_graphs(&base, &[base.expand(&contracted[0], None).unwrap()], &[&gift("[ARTIST]").to_string()]);

    let family = "[BOY:'Al']<-(CHLD)<-[PERSON]->(CHLD)->[GIRL:'Jo']";
    let brother = base.parse("[BOY:'Al']->(BROTHER)->[GIRL:'Jo']").unwrap();
    assert_graphs(&base, &[base.expand(&brother, Some("BROTHER")).unwrap()], &[family]);
    assert_graphs(&base, &[base.contract(&base.parse(family).unwrap(), None).unwrap()], &[&brother.to_string()]);
}

#[test]
fn figure_11_projection_and_the_match_that_is_none() {
    let base = base(PAPER);
    let graph = |text| base.parse(text).unwrap();
    let target = graph(
        "[MAN:'John']- \n ->(CHILD)->[GIRL:'Mary'] \n ->(CHILD)->[BOY:'Bob']<-(AGNT)<-[LOVE]->(OBJ)->[GIRL:'Mary']",
    );
    let (images, rests): (Vec<_>, Vec<_>) = base
        .project(&graph("[PERSON:*x]->(CHILD)->[PERSON:*y]"), &target)
        .unwrap()
        .into_iter()
        .map(|p| (p.image, p.rest))
        .unzip();
    assert_graphs(&base, &images, &["[MAN:'John']->(CHILD)->[GIRL:'Mary']", "[MAN:'John']->(CHILD)->[BOY:'Bob']"]);
    assert_graphs(&base, &rests[..1], &["[MAN:'John']->(CHILD)->[BOY:'Bob']<-(AGNT)<-[LOVE]->(OBJ)->[GIRL:'Mary']"]);

    let target = graph("[PERSON:'John']<-(AGNT)<-[LIKE]->(OBJ)->[ELEPHANT]->(COLR)->[GRAY]");
    let pattern = graph("[BOY:*x]<-(AGNT)<-[LIKE]->(OBJ)->[ANIMAL:'Jumbo']");
    assert!(!projects(&base, &pattern, &target));
    assert_graphs(
        &base,
        &base.matches(&pattern, &target).unwrap(),
        &["[BOY:'John']<-(AGNT)<-[LIKE]->(OBJ)->[ELEPHANT:'Jumbo']->(COLR)->[GRAY]"],
    );
}

#[test]
fn john_opens_the_door_with_a_key() {
    let run = Folder::with(&[("kb.cg", PAPER)]).run("cg join kb.cg -w OPEN -w KEY -g [PERSON:John]");
    let base = base(PAPER);
    assert_graphs(
        &base,
        &[base.parse(run.text()).unwrap()],
        &["[OPEN]- \n ->(AGT)->[PERSON:'John'] \n ->(OBJ)->[DOOR] \n ->(INST)->[KEY]"],
    );
}

const ORDERS: &str = "B < A. C < A. D < B, C. E < B, C. (S) < (R). (U) < (T).";

fn random_graph(random: &mut Rng, size: usize) -> String {
    let mut parts = Vec::new();
    for label in 0..size {
        let marker = [" 'm'", " 7", "", "", ""][random.usize(..5)];
        let choices = ["A", "A", "B", "C", "D", "B & C", "F", "UNIV"];
        // Only a concept without a marker may have the top type, which is the last.
        let types = choices[random.usize(..if marker.is_empty() { 8 } else { 7 })];
        parts.push(format!("[{types}:*n{label}{marker}]"));
    }
    for _ in 0..random.usize(..=size + 1) {
        let [a, b, c] = [(); 3].map(|()| format!("[:*n{}]", random.usize(..size)));
        parts.push(match random.choice(["R", "R", "S", "S", "T", "U", "V"]).unwrap() {
            "V" => format!("(V)->{a}"),
            name @ ("T" | "U") => format!("({name})- \n 1<-{a} \n 2<-{b} \n 3->{c}"),
            name => format!("{a}->({name})->{b}"),
        });
    }
    parts.join(" and ")
}

#[test]
fn a_graph_projects_exactly_when_its_translation_is_entailed() {
    let base = base(ORDERS);
    let mut entailed = 0;
    for mut random in seeds(400).map(Rng::with_seed) {
        let (pattern, target) = (random_graph(&mut random, 2), random_graph(&mut random, 5));
        let mut kb = Loader::new().text("kb.cg", &format!("{ORDERS} {target}.")).load().unwrap();
        let holds = !typed_answers(&mut kb, &format!("<= {pattern}."), &Options::default()).unwrap().is_empty();
        assert_eq!(
            projects(&base, &base.parse(&pattern).unwrap(), &base.parse(&target).unwrap()),
            holds,
            "{pattern}\ninto {target}"
        );
        entailed += usize::from(holds);
    }
    assert!(entailed > 25, "{entailed}");
}

#[test]
fn a_join_specializes_and_a_generalization_generalizes_both_graphs() {
    let base = base(ORDERS);
    let mut results = 0;
    for mut random in seeds(300).map(Rng::with_seed) {
        let graphs = [3, 4].map(|size| base.parse(&random_graph(&mut random, size)).unwrap());
        let joins = base.join(&graphs.clone().map(|graph| vec![graph])).unwrap();
        let generalizations = base.generalize(&graphs[0], &graphs[1]).unwrap();
        for graph in &graphs {
            for join in &joins {
                assert!(projects(&base, graph, join), "{graph}\nin the join {join}");
            }
            for general in &generalizations {
                assert!(projects(&base, general, graph), "{general}\nin {graph}");
            }
            assert_graphs(
                &base,
                &[base.normalize(&base.parse(&graph.to_string()).unwrap())],
                &[&base.normalize(graph).to_string()],
            );
        }
        results += joins.len().min(generalizations.len());
    }
    assert!(results > 200, "{results}");
}

/// The answers to the file's query, directly and after each translation.
fn assert_round_trips(name: &str, text: &str) {
    let folder = Folder::with(&[(name, text)]);
    let answers = |name: &str| {
        let kb = Loader::new()
            .file(folder.path(name))
            .load()
            .unwrap_or_else(|error| panic!("{error}\n{}", folder.read(name)));
        let answers = kb.answers(&kb.queries()[0], &Options::default()).map_err(|error| error.kind());
        answers.map(|answers| std::collections::BTreeSet::from_iter(answers.rows))
    };
    for format in ["cg", "cgif", "cogxml", "dlgp"] {
        folder.run(&format!("convert {name} --to {format} --out again.{format}")).text();
        assert_eq!(
            answers(&format!("again.{format}")),
            answers(name),
            "{text}\nas\n{}",
            folder.read(&format!("again.{format}"))
        );
    }
}

#[test]
fn each_writers_output_reads_back_with_the_same_answers() {
    for seed in seeds(40) {
        let random = &mut Rng::with_seed(seed);
        let [fact, conclusion, hypothesis, definition, query] = [6, 3, 1, 2, 2].map(|size| random_graph(random, size));
        let query = query.replace("*n", "?n");
        assert_round_trips(
            "kb.cg",
            &format!(
                "{ORDERS} individual 'm' is E. {fact}. {conclusion} <= {hypothesis}. type G(*n0) is {definition}. <= {query}."
            ),
        );
        let mut case = Case::new(Family::Acyclic, seed);
        case.rules.iter_mut().for_each(|rule| rule.differ = None);
        assert_round_trips("kb.dlgp", &case.to_string());
    }
    assert_round_trips(
        "kb.cg",
        "[A:{x, \"o'k\", 2.5, <i>, 'é'@fr}]->(<a/b>)->[P: [B:'c']->(R)->[C]]. <= [A:?a]->(<a/b>)->[P:?p].",
    );
}

#[test]
fn what_tom_believes_is_not_thereby_true() {
    let text = "[Person: Tom *t] [Believe *b] (Expr ?b ?t) (Thme ?b [Proposition: [Cat: Yojo *c] (On ?c [Mat])])
                [If: [Believe *x] (Expr ?x [Person *y]) [Then: [Believer ?y]]] [Cat: @every *k] (Likes ?k [Milk]) [Cat: Tib]";
    let folder = Folder::with(&[("kb.cgif", text)]);
    assert_eq!(folder.run("query kb.cgif -q '<= [Cat:?c]->(Likes)->[Milk]'").rows(), rows(["Tib"]));
    assert_eq!(folder.run("query kb.cgif -q '<= [Believer:?who]' --format cg").text(), "[Believer:'Tom'].\n");
    assert_eq!(folder.run("query kb.cgif -q '<= [Proposition:?p]'").rows(), rows(["[Cat:'Yojo']->(On)->[Mat]"]));
}

#[test]
fn what_is_wrong_or_has_no_meaning_is_named_with_its_place() {
    for (name, text, words) in [
        ("a.cg", "A < B.\nB < A.", ["a.cg:2:1", "cycle"]),
        ("a.cg", "relation R(A, B).\n[B]->(R)->[A].", ["a.cg:2:6", "signature"]),
        ("a.cg", "[A]-><ADD>->[B].", ["a.cg:1:6", "actor"]),
        ("a.cg", "[A] <= ~[B].", ["a.cg:1:8", "negation"]),
        ("a.cg", "[A]->(R)<-[B].", ["a.cg:1:6", "points away"]),
        ("a.cg", &"[P:".repeat(1000), ["a.cg:1:", "at most 50 deep"]),
        ("a.cgif", "~[[A] ~[[B]] ~[[C]]]", ["a.cgif:1:14", "disjunction"]),
        ("a.cgif", "[A *x] (Add ?x ?x | *y)", ["a.cgif:1:8", "actor"]),
        ("a.cgif", "(R ?x)", ["a.cgif:1:4", "?x"]),
        ("a.cogxml", "<cogxml>\n<graph><concept id='c' idType='t'/></graph></cogxml>", ["a.cogxml:2:8", "no type `t`"]),
    ] {
        Folder::with(&[(name, text)]).run(&format!("check {name}")).fails(1, &words);
    }
    Folder::with(&[("a.cg", "banned CAT & DOG. TABBY < CAT. [TABBY:Tom]. [DOG:Tom].")])
        .run("check a.cg")
        .fails(4, &["inconsistent"]);
}

#[test]
fn the_museum_example_finds_a_sponsor_without_a_receipt() {
    let files =
        [("kb.cg", include_str!("../../examples/museum.cg")), ("kb.map", include_str!("../../mappings/museum.map"))];
    let folder = Folder::with(&files).database(include_str!("../../sql/museum.sql"));
    for strategy in ["auto", "rewrite", "materialize", "mixed"] {
        assert_eq!(
            folder.run(&format!("query kb.cg kb.map --db data.db --strategy {strategy}")).rows(),
            rows(["Banker Tommaso", "Countess Orsola"])
        );
    }
}

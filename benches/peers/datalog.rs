//! Datalog beside Ascent, which compiles each program ahead of time.

use std::fs;

use ascent::{ascent, ascent_par};
use fastrand::Rng;

use crate::run::{command, heading, once, piecewise, printed, row, side_by_side};
use crate::{Settings, workloads};

type Edges = Vec<(u32, u32)>;

/// Each program reads `edge`, and concludes `answer`.
struct Workload {
    name: &'static str,
    rules: &'static str,
    query: &'static str,
    edges: fn() -> Edges,
}

const WORKLOADS: [Workload; 4] = [
    Workload {
        name: "odd paths",
        rules: "answer(X,Y) :- edge(X,Y). even(X,Z) :- edge(X,Y), answer(Y,Z). answer(X,Z) :- edge(X,Y), even(Y,Z).",
        query: "?(X,Y):-answer(X,Y)",
        edges: || workloads::random_graph(1800, 4500),
    },
    Workload {
        name: "doubling",
        rules: "answer(X,Y) :- edge(X,Y). answer(X,Z) :- answer(X,Y), answer(Y,Z).",
        query: "?(X,Y):-answer(X,Y)",
        edges: islands,
    },
    Workload {
        name: "cliques",
        rules: "answer(A,B,C,D) :- edge(A,B), edge(A,C), edge(B,C), edge(A,D), edge(B,D), edge(C,D).",
        query: "?(A,B,C,D):-answer(A,B,C,D)",
        edges: skewed,
    },
    Workload {
        name: "three steps",
        rules: "answer(X,W) :- edge(X,Y), edge(Y,Z), edge(Z,W).",
        query: "?(X,W):-answer(X,W)",
        edges: || workloads::random_graph(200_000, 600_000),
    },
];

/// Small graphs side by side, in which the same pair is derived along many paths.
fn islands() -> Edges {
    let mut random = Rng::with_seed(5);
    let mut edge = |island: u32| (100 * island + random.u32(..100), 100 * island + random.u32(..100));
    (0..200 * 200).map(|number| edge(number / 200)).collect()
}

/// Low numbers have many more edges than high ones.
fn skewed() -> Edges {
    let mut random = Rng::with_seed(6);
    let mut node = || (50_000.0 * random.f64().powi(3)) as u32;
    (0..300_000).map(|_| (node(), node())).collect()
}

/// The programs again, under one of Ascent's macros.
macro_rules! count_with {
    ($ascent:ident, $name:expr, $edges:expr) => {{
        macro_rules! count {
            ($rules:tt) => {{
                $ascent! $rules
                let mut program = AscentProgram { edge: $edges.into_iter().collect(), ..AscentProgram::default() };
                program.run();
                println!("{}", program.answer.len());
                // Piecewise does not wait to free its facts either.
                std::process::exit(0)
            }};
        }
        match $name {
            "odd paths" => count!({
                relation edge(u32, u32); relation even(u32, u32); relation answer(u32, u32);
                answer(x, y) <-- edge(x, y);
                even(x, z) <-- edge(x, y), answer(y, z);
                answer(x, z) <-- edge(x, y), even(y, z);
            }),
            "doubling" => count!({
                relation edge(u32, u32); relation answer(u32, u32);
                answer(x, y) <-- edge(x, y);
                answer(x, z) <-- answer(x, y), answer(y, z);
            }),
            "cliques" => count!({
                relation edge(u32, u32); relation answer(u32, u32, u32, u32);
                answer(a, b, c, d) <-- edge(a, b), edge(a, c), edge(b, c), edge(a, d), edge(b, d), edge(c, d);
            }),
            _ => count!({
                relation edge(u32, u32); relation answer(u32, u32);
                answer(x, w) <-- edge(x, y), edge(y, z), edge(z, w);
            }),
        }
    }};
}

/// Prints the number of answers, and ends the process.
pub fn on_ascent(name: &str, is_parallel: bool) -> ! {
    let text = fs::read_to_string("edge.csv").unwrap();
    let pairs = text.lines().filter_map(|line| line.split_once(','));
    let mut edges: Edges = pairs.map(|(from, to)| (from.parse().unwrap(), to.parse().unwrap())).collect();
    edges.sort_unstable();
    edges.dedup();
    if is_parallel { count_with!(ascent_par, name, edges) } else { count_with!(ascent, name, edges) }
}

pub fn run(settings: &Settings) {
    let columns =
        ["Program", "Answers", "Counting", "On one thread", "Printing", "Ascent", "Ascent, parallel", "Times faster"];
    heading("Datalog", &columns);
    for Workload { name, rules, query, edges } in WORKLOADS.iter().filter(|own| own.name.contains(&settings.only)) {
        fs::write("edge.csv", String::from_iter(edges().iter().map(|(from, to)| format!("{from},{to}\n")))).unwrap();
        fs::write("datalog.dlgp", rules).unwrap();
        let ours = |arguments: &str| piecewise(&format!("{arguments} datalog.dlgp --facts edge.csv"));
        let peer = |mode: &str| {
            let mut peer = command(std::env::current_exe().unwrap(), mode);
            peer.arg(name);
            peer
        };
        let printing = || ours(&format!("query --strategy materialize -q {query}"));
        once(&mut printing());
        let answers = printed(1).0.to_string();
        once(&mut peer("ascent"));
        assert_eq!(fs::read_to_string("out.txt").unwrap().trim(), answers, "Ascent disagrees on {name}");

        let [counting, alone] = ["materialize --count", "materialize --count --threads 1"].map(ours);
        let timings = side_by_side([counting, alone, printing(), peer("ascent"), peer("ascent-parallel")]);
        let speed = timings[3].seconds.min(timings[4].seconds) / timings[0].seconds;
        let cells = [(*name).to_owned(), answers].into_iter().chain(timings.map(|timing| timing.to_string()));
        row(&Vec::from_iter(cells.chain([format!("{speed:.1}")])));
    }
}

//! The endpoint under load, on loopback: 32 clients, of which some ask what never ends.

use std::time::{Duration, Instant};

use crate::Settings;
use crate::http::Served;
use crate::queries::university;
use crate::run::{heading, piecewise, row};

const CLIENTS: usize = 32;
const SPAN: Duration = Duration::from_secs(30);
/// It counts for ever, so no strategy ends on it.
const ENDLESS: &str = "step(0). step(M) :- step(N), M = N + 1. loop(N) :- step(N), N < 0.";

fn query(person: usize) -> String {
    format!("SELECT ?n ?t {{ u:person\\/{person} a <person> ; <name> ?n ; <takes> [ <title> ?t ] }}")
}

fn megabytes(server: &Served) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.child.id())).unwrap_or_default();
    status
        .split_once("VmRSS:")
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse::<f64>().ok())
        .map_or(f64::NAN, |size| size / 1e3)
}

pub fn run(settings: &Settings) {
    let inputs = university(settings.people);
    std::fs::write("endless.dlgp", ENDLESS).unwrap();
    let connection = rusqlite::Connection::open(format!("university-{}.db", settings.people)).unwrap();
    let sql = "SELECT p.name || ',' || c.title FROM person p, enrolment e, course c WHERE p.id = ? AND e.student = p.id AND c.id = e.course ORDER BY 1";
    let expect = |person: usize| {
        (
            query(person),
            connection
                .prepare(sql)
                .unwrap()
                .query_map([person as i64], |row| row.get(0))
                .unwrap()
                .map(Result::unwrap)
                .collect(),
        )
    };
    let cases: Vec<(String, Vec<String>)> = (0..200).map(|step| expect(settings.people - step * 37)).collect();
    heading(
        "The endpoint",
        &[
            "Clients that never get an answer",
            "Answers a second",
            "Median",
            "99th percentile",
            "Refusals",
            "Most memory in each third",
        ],
    );
    for endless in [0, 3] {
        let (server, start) =
            (Served::start(piecewise(&format!("serve {inputs} endless.dlgp --timeout 2"))), Instant::now());
        let client = |number: usize| {
            let (mut times, mut refusals, mut random) = (Vec::new(), 0, fastrand::Rng::with_seed(number as u64));
            while start.elapsed() < SPAN {
                let ((query, expected), sent) = (&cases[random.usize(..cases.len())], Instant::now());
                let response = server.ask(if number < endless { "SELECT ?x { ?x a <loop> }" } else { query }, "");
                if number < endless || response.status == 503 {
                    assert!(
                        response.status == 503
                            && (response.body.contains("incomplete") || response.body.contains("busy")),
                        "{response:?}"
                    );
                    refusals += 1;
                } else {
                    assert_eq!(response.rows(), *expected);
                    times.push(sent.elapsed().as_secs_f64() * 1e3);
                }
            }
            (times, refusals)
        };
        let mut peaks = [0f64; 3];
        let (times, refusals): (Vec<_>, Vec<usize>) = std::thread::scope(|threads| {
            let clients: Vec<_> = (0..CLIENTS).map(|number| threads.spawn(move || client(number))).collect();
            while let Some(peak) = peaks.get_mut((3.0 * start.elapsed().div_duration_f64(SPAN)) as usize) {
                *peak = peak.max(megabytes(&server));
                std::thread::sleep(Duration::from_millis(100));
            }
            clients.into_iter().map(|client| client.join().unwrap()).unzip()
        });
        let mut times = times.concat();
        times.sort_by(f64::total_cmp);
        let [median, slow] = [50, 99].map(|percent| format!("{:.1} ms", times[times.len() * percent / 100]));
        let memory = format!("{:.0}, {:.0}, {:.0} MB", peaks[0], peaks[1], peaks[2]);
        row(&[
            format!("{endless} of {CLIENTS}"),
            format!("{:.0}", times.len() as f64 / SPAN.as_secs_f64()),
            median,
            slow,
            refusals.iter().sum::<usize>().to_string(),
            memory,
        ]);
    }
}

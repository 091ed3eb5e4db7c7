//! Times processes, and prints tables.

use std::fs::File;
use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

#[derive(Clone, Copy)]
pub struct Timing {
    pub seconds: f64,
    pub megabytes: f64,
}

pub fn command(program: impl AsRef<std::ffi::OsStr>, arguments: &str) -> Command {
    let mut command = Command::new(program);
    command.args(arguments.split_whitespace());
    command
}

pub fn piecewise(arguments: &str) -> Command {
    command(env!("CARGO_BIN_EXE_piecewise"), arguments)
}

/// One run, with its output in `out.txt`. None if it ran into a limit.
pub fn once(command: &mut Command) -> Option<Timing> {
    command.stdin(Stdio::null()).stdout(File::create("out.txt").unwrap()).stderr(File::create("err.txt").unwrap());
    let start = Instant::now();
    let used = command.spawn().unwrap().wait4().unwrap();
    let timing = Timing { seconds: start.elapsed().as_secs_f64(), megabytes: used.rusage.maxrss as f64 / 1e6 };
    // clingo exits with 10 or 30 when it has found a model.
    assert!(
        matches!(used.status.code(), Some(0 | 3 | 10 | 30)),
        "{command:?}: {}",
        std::fs::read_to_string("err.txt").unwrap()
    );
    (used.status.code() != Some(3)).then_some(timing)
}

/// The median of at least three runs, and of more if they are short. A run of over ten seconds stands alone.
pub fn timed(command: &mut Command) -> Option<Timing> {
    let mut runs = vec![once(command)?];
    let count = if runs[0].seconds > 10.0 { 1 } else { ((1.0 / runs[0].seconds) as usize).clamp(3, 41) | 1 };
    while runs.len() < count {
        runs.push(once(command)?);
    }
    runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Some(runs[count / 2])
}

pub fn finished(command: &mut Command) -> Timing {
    timed(command).unwrap_or_else(|| panic!("{command:?} ran into a limit"))
}

/// How many lines the last run printed after `skipped`, and a hash of them in any order.
pub fn printed(skipped: usize) -> (usize, u64) {
    use std::io::BufRead;
    digest(std::io::BufReader::new(File::open("out.txt").unwrap()).lines().skip(skipped).map(Result::unwrap))
}

pub fn digest(lines: impl Iterator<Item = String>) -> (usize, u64) {
    use std::hash::BuildHasher;
    let hasher = std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::default();
    lines.fold((0, 0), |(count, sum), line| (count + 1, sum.wrapping_add(hasher.hash_one(line))))
}

pub fn heading(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n| --- |{}", columns.join(" | "), " --: |".repeat(columns.len() - 1));
}

pub fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

impl std::fmt::Display for Timing {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:.*} s, {:.0} MB", if self.seconds < 1.0 { 3 } else { 2 }, self.seconds, self.megabytes)
    }
}

/// The time of `auto` over that of the best strategy that finishes within twice as long.
pub fn auto_against_best(arguments: &str, auto: Timing) -> (f64, &'static str) {
    let time = |strategy| {
        timed(&mut piecewise(&format!("{arguments} --strategy {strategy} --timeout {}", 0.5 + 2.0 * auto.seconds)))
    };
    let others = ["rewrite", "materialize", "mixed"]
        .into_iter()
        .filter_map(|strategy| Some((auto.seconds / time(strategy)?.seconds, strategy)));
    others.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((1.0, "auto"))
}

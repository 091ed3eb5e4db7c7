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

/// Runs a program, and leaves its seconds and peak bytes in `used.txt`. A child starts with its
/// parent's peak, so this is done by a fresh process that holds nothing.
pub fn watch(program: &str, arguments: &[String]) -> ! {
    let start = Instant::now();
    let used = Command::new(program).args(arguments).spawn().unwrap().wait4().unwrap();
    std::fs::write("used.txt", format!("{} {}", start.elapsed().as_secs_f64(), used.rusage.maxrss)).unwrap();
    std::process::exit(used.status.code().unwrap_or(-1))
}

/// One run, with its output in `out.txt`. None if it ran into a limit.
pub fn once(command: &mut Command) -> Option<Timing> {
    let mut watched = Command::new(std::env::current_exe().unwrap());
    watched.arg("watch").arg(command.get_program()).args(command.get_args()).stdin(Stdio::null());
    let code = watched
        .stdout(File::create("out.txt").unwrap())
        .stderr(File::create("err.txt").unwrap())
        .status()
        .unwrap()
        .code();
    // clingo exits with 10 or 30 when it has found a model.
    assert!(matches!(code, Some(0 | 3 | 10 | 30)), "{command:?}: {}", std::fs::read_to_string("err.txt").unwrap());
    let used: Vec<f64> =
        std::fs::read_to_string("used.txt").unwrap().split(' ').map(|number| number.parse().unwrap()).collect();
    (code != Some(3)).then_some(Timing { seconds: used[0], megabytes: used[1] / 1e6 })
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

/// The medians of several commands, run in turns so that the machine's moods fall on all alike.
pub fn side_by_side<const N: usize>(mut commands: [Command; N]) -> [Timing; N] {
    let mut round =
        || commands.each_mut().map(|command| once(command).unwrap_or_else(|| panic!("{command:?} ran into a limit")));
    let mut rounds = vec![round()];
    let count = ((2.0 / rounds[0][0].seconds) as usize).clamp(5, 61) | 1;
    rounds.resize_with(count, round);
    std::array::from_fn(|column| {
        rounds.sort_by(|a, b| a[column].seconds.total_cmp(&b[column].seconds));
        rounds[count / 2][column]
    })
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
    let others = ["rewrite", "materialize", "mixed", "goal"]
        .into_iter()
        .filter_map(|strategy| Some((auto.seconds / time(strategy)?.seconds, strategy)));
    others.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((1.0, "auto"))
}

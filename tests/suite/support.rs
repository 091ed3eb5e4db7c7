//! Runs the command in a scratch folder, and the library on text.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use piecewise::{Form, KnowledgeBase, Options, Strategy};

/// Each answer with tabs between its values.
pub type Rows = BTreeSet<String>;

pub fn rows<const N: usize>(rows: [&str; N]) -> Rows {
    rows.map(str::to_owned).into()
}

pub fn options(strategy: Strategy, form: Form) -> Options {
    let mut options = Options::default();
    (options.strategy, options.form) = (strategy, form);
    options
}

/// The complete answers, each value with its kind.
pub fn typed_answers(kb: &mut KnowledgeBase, query: &str, options: &Options) -> piecewise::Result<Rows> {
    let query = kb.parse_query(query)?;
    let answers = kb.answers(&query, options)?;
    let row = |row: &Vec<piecewise::Value>| {
        row.iter().map(|value| format!("{:?} {value}", value.kind())).collect::<Vec<_>>().join("\t")
    };
    let rows: Rows = answers.rows.iter().map(row).collect();
    assert_eq!((rows.len(), answers.limit), (answers.rows.len(), None), "each answer comes once, and all do");
    Ok(rows)
}

pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Run {
    /// The rows under the header of a run that succeeded.
    #[track_caller]
    pub fn rows(&self) -> Rows {
        self.text().lines().skip(1).map(str::to_owned).collect()
    }

    #[track_caller]
    pub fn text(&self) -> &str {
        assert_eq!(self.code, 0, "{self:#?}");
        &self.out
    }

    #[track_caller]
    pub fn fails(&self, code: i32, words: &[&str]) {
        assert!(
            self.code == code && words.iter().all(|word| self.err.contains(word)),
            "wanted {code} and {words:?}: {self:#?}"
        );
    }
}

/// Splits at spaces, except between single quotes.
pub fn words(line: &str) -> Vec<&str> {
    let parts = line.split('\'').enumerate();
    parts
        .flat_map(|(index, part)| if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() })
        .collect()
}

fn program(folder: &Path, words: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_piecewise"));
    command.args(words).current_dir(folder);
    command
}

pub fn run_in(folder: &Path, words: &[&str], input: &str) -> Run {
    let mut command = program(folder, words);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { code: output.status.code().unwrap_or(-1), out: text(output.stdout), err: text(output.stderr) }
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    /// The project's example, as `kb.dlgp`, `kb.map` and `data.db`.
    pub fn kitchen() -> Folder {
        let files = [
            ("kb.dlgp", include_str!("../../examples/kitchen.dlgp")),
            ("kb.map", include_str!("../../mappings/kitchen.map")),
        ];
        Folder::with(&files).database(include_str!("../../sql/kitchen.sql"))
    }

    /// Builds `data.db`.
    pub fn database(self, sql: &str) -> Folder {
        self.open("data.db")
            .execute_batch(&format!("PRAGMA foreign_keys = OFF; PRAGMA synchronous = OFF; {sql}"))
            .unwrap();
        self
    }

    pub fn open(&self, name: &str) -> rusqlite::Connection {
        rusqlite::Connection::open(self.path(name)).unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run(&self, line: &str) -> Run {
        self.run_with(line, "")
    }

    pub fn run_with(&self, line: &str, input: &str) -> Run {
        run_in(self.0.path(), &words(line), input)
    }

    pub fn run_words(&self, words: &[&str]) -> Run {
        run_in(self.0.path(), words, "")
    }

    pub fn command(&self, line: &str) -> Command {
        program(self.0.path(), &words(line))
    }
}

/// The rows of a script's last statement, as plain text, with their duplicates.
pub fn plain_sql(connection: &rusqlite::Connection, script: &str) -> Vec<String> {
    use rusqlite::types::ValueRef;
    let (before, last) = script.trim_end().rsplit_once(";\n").unwrap_or(("", script));
    connection.execute_batch(before).unwrap_or_else(|error| panic!("{error}: {script}"));
    let mut statement = connection.prepare(last).unwrap_or_else(|error| panic!("{error}: {script}"));
    let width = statement.column_count();
    let cell = |value: ValueRef| match value {
        ValueRef::Integer(number) => number.to_string(),
        ValueRef::Real(number) => format!("{number:?}"),
        other => other.as_str().unwrap_or_default().to_owned(),
    };
    let row = |row: &rusqlite::Row| {
        Ok((0..width).map(|index| cell(row.get_ref_unwrap(index))).collect::<Vec<_>>().join("\t"))
    };
    let mut rows: Vec<String> = statement.query_map([], row).unwrap().map(Result::unwrap).collect();
    rows.sort();
    rows
}

/// For a test whose other program is not installed. With `PIECEWISE_SKIP_NONE` set, that is a failure.
pub fn skip(program: &str) {
    assert!(std::env::var_os("PIECEWISE_SKIP_NONE").is_none(), "{program} is not installed");
    // The test harness would swallow what `eprintln!` prints.
    std::io::stderr().write_all(format!("skipped: a test that needs {program}\n").as_bytes()).unwrap();
}

/// Whether Python has the package. If not, the test is skipped.
pub fn has_python(package: &str) -> bool {
    let found = Command::new("python3")
        .args(["-c", &format!("import {package}")])
        .output()
        .is_ok_and(|output| output.status.success());
    if !found {
        skip(&format!("the Python package {package}"));
    }
    found
}

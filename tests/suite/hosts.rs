//! The live engines, each of which can be filled from one script and then named in `--db`.

use std::process::Command;

use crate::support::{Folder, has_python};
use crate::{mysql, postgres};

pub enum Host {
    Sqlite,
    Postgres(Box<postgres::Server>),
    MySql(mysql::Server),
    DuckDb,
}

/// Runs a script with DuckDB's own Python package.
pub fn run_duckdb(folder: &Folder, file: &str, script: &str) {
    let program = "import duckdb, sys; duckdb.connect(sys.argv[1]).execute(sys.argv[2]).close()";
    let output = Command::new("python3").args(["-c", program, file, script]).current_dir(folder.path("")).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{}\n{script}", String::from_utf8_lossy(&output.stderr));
}

impl Host {
    /// SQLite, and those of the others that this machine has. `name` is that of their databases.
    pub fn all(name: &str) -> Vec<Host> {
        let mut hosts = vec![Host::Sqlite];
        hosts.extend(postgres::Server::new(name).map(|server| Host::Postgres(Box::new(server))));
        hosts.extend(mysql::Server::new(name).map(Host::MySql));
        hosts.extend(has_python("duckdb").then_some(Host::DuckDb));
        hosts
    }

    /// Makes the script's tables its only ones, and gives the source. A file goes into the folder.
    /// Unless `is_case_blind`, MySQL's columns compare as SQLite's do, which a mapping's own GROUP BY shows.
    pub fn fill(&mut self, script: &str, folder: &Folder, is_case_blind: bool) -> String {
        match self {
            Host::Sqlite => {
                folder.write("own.sql", script);
                folder.path("own.sql").display().to_string()
            }
            Host::Postgres(server) => {
                server.run(&format!("DROP SCHEMA public CASCADE; CREATE SCHEMA public; {script}"));
                server.url.clone()
            }
            Host::MySql(server) => {
                server.empty(if is_case_blind { "utf8mb4_general_ci" } else { "utf8mb4_bin" });
                // It wants the columns that a key refers to, and we make no use of its keys.
                let script = regex::Regex::new(r" REFERENCES \w+( ?\(\w+\))?").unwrap().replace_all(script, "");
                server.run(&script.replace(" TIMESTAMP", " DATETIME(6)").replace(" TEXT", " VARCHAR(200)"));
                server.url.clone()
            }
            Host::DuckDb => {
                run_duckdb(folder, "own.duckdb", script);
                folder.path("own.duckdb").display().to_string()
            }
        }
    }
}

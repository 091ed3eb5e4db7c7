//! Finds DuckDB's library: where `PIECEWISE_DUCKDB` says, on the system, or in the Python package.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use super::ffi::Library;
use crate::error::{Error, Result};

const VARIABLE: &str = "PIECEWISE_DUCKDB";
/// It prints the package's library, and then the interpreter's.
const ASK_PYTHON: &str = "import importlib.util as u, sysconfig as s, os
print(u.find_spec('_duckdb').origin)
print(os.path.join(s.get_config_var('LIBDIR') or '', s.get_config_var('INSTSONAME') or ''))";

struct Candidate {
    path: PathBuf,
    /// The Python package's library refers to the interpreter's, which is one of these, though we never call that.
    interpreters: Vec<PathBuf>,
}

fn entries(folder: &Path, start: &str) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(start)).map(|entry| entry.path()).collect()
}

impl Candidate {
    /// A package's library has a name such as `_duckdb.cpython-311-x86_64-linux-gnu.so`, under `PREFIX/lib/python3.11`.
    fn at(path: PathBuf) -> Candidate {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let minor = name.split_once("cpython-3").and_then(|(_, rest)| rest.split('-').next());
        let mut interpreters = Vec::new();
        if let Some(minor) = minor {
            let file = if cfg!(target_os = "macos") {
                format!("libpython3.{minor}.dylib")
            } else {
                format!("libpython3.{minor}.so.1.0")
            };
            interpreters.extend(path.ancestors().nth(3).map(|folder| folder.join(&file)));
            interpreters.push(file.into());
        }
        Candidate { path, interpreters }
    }
}

/// Those that can be found without starting Python, which takes longer than most queries.
fn evident_candidates() -> Vec<Candidate> {
    let system = format!("{DLL_PREFIX}duckdb{DLL_SUFFIX}");
    let mut paths = vec![PathBuf::from(&system)];
    let mut prefixes: Vec<PathBuf> =
        ["VIRTUAL_ENV", "CONDA_PREFIX"].iter().filter_map(std::env::var_os).map(PathBuf::from).collect();
    let programs = std::env::var_os("PATH").unwrap_or_default();
    let own = std::env::current_exe().ok().and_then(|program| Some(program.parent()?.to_owned()));
    for folder in own.into_iter().chain(std::env::split_paths(&programs)).filter(|folder| folder.is_absolute()) {
        prefixes.extend(folder.parent().map(Path::to_owned));
    }
    for libraries in prefixes.iter().map(|prefix| prefix.join("lib")) {
        paths.extend(Some(libraries.join(&system)).filter(|path| path.exists()));
        for python in entries(&libraries, "python3") {
            paths.extend(
                ["site-packages", "dist-packages"].iter().flat_map(|folder| entries(&python.join(folder), "_duckdb.")),
            );
        }
    }
    paths.into_iter().map(Candidate::at).collect()
}

/// With `-I` Python would miss the user's own packages, so it is only kept from those of the working folder.
fn asked_of_python() -> Option<Candidate> {
    let output =
        Command::new("python3").args(["-c", &format!("import sys\ndel sys.path[0]\n{ASK_PYTHON}")]).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    let (package, interpreter) = text.trim_end().split_once('\n')?;
    let mut candidate = Candidate::at(package.trim_end().into());
    candidate.interpreters.push(interpreter.into());
    Some(candidate)
}

/// The error tells why each library that is there could not be used.
fn find() -> std::result::Result<Library, Vec<String>> {
    let candidates: Box<dyn Iterator<Item = Candidate>> = match std::env::var_os(VARIABLE) {
        Some(path) => Box::new(std::iter::once(Candidate::at(path.into()))),
        None => Box::new(evident_candidates().into_iter().chain(std::iter::once_with(asked_of_python).flatten())),
    };
    let mut causes = Vec::new();
    for Candidate { path, interpreters } in candidates {
        match Library::load(&path, &interpreters) {
            Ok(library) => return Ok(library),
            Err(cause) if path.is_absolute() && !causes.contains(&cause) => causes.push(cause),
            Err(_) => {}
        }
    }
    Err(causes)
}

pub(super) fn load() -> Result<&'static Library> {
    static LIBRARY: OnceLock<std::result::Result<Library, Vec<String>>> = OnceLock::new();
    LIBRARY.get_or_init(find).as_ref().map_err(|causes| {
        let because: String = causes.iter().map(|cause| format!("; {cause}")).collect();
        Error::input(format!("reading it takes DuckDB's library, which could not be loaded{because}")).hint(format!(
            "run `pip install duckdb` (with a Python that has its shared library), or install libduckdb and name its file in {VARIABLE}"
        ))
    })
}

//! Outputs are made beside their destination and renamed into place, so they appear whole or not at all.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempDir};

use crate::error::{Error, ErrorKind, Result};

fn cannot_write(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Output, format!("cannot write {}: {error}", path.display()))
}

/// A scratch folder beside `path`. What is made in it gets the usual permissions, unlike a temporary file.
fn scratch_beside(path: &Path) -> Result<TempDir> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(parent)
        .and_then(|()| Builder::new().prefix(".piecewise-").tempdir_in(parent))
        .map_err(|error| cannot_write(path, error))
}

/// Refuses an output that is an input, by any name, or that is one of the tables of an input folder.
pub(crate) fn refuse_overwriting(out: &Path, inputs: &[&Path]) -> Result<()> {
    let same = |a: &Path, b: &Path| matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b);
    let is_table = crate::syntax::csv::is_table(out) && out.exists();
    // The parent of a bare file name is empty, and names no folder without the dot.
    let among_tables =
        |input: &Path| is_table && out.parent().is_some_and(|parent| same(&Path::new(".").join(parent), input));
    match inputs.iter().find(|input| same(out, input) || among_tables(input)) {
        Some(input) => {
            Err(Error::input(format!("writing {} would overwrite the input {}", out.display(), input.display()))
                .hint("choose another --out"))
        }
        None => Ok(()),
    }
}

/// `make` creates a file at the path that it is given, which then replaces `path`.
pub(crate) fn replace_file<T>(path: &Path, make: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    let scratch = scratch_beside(path)?;
    let draft = scratch.path().join("draft");
    let made = make(&draft)?;
    let synced = std::fs::OpenOptions::new().write(true).open(&draft).and_then(|file| file.sync_all());
    synced.and_then(|()| std::fs::rename(&draft, path)).map_err(|error| cannot_write(path, error))?;
    Ok(made)
}

/// Writes the file `draft`. Messages call it `shown`.
fn write_new<T>(draft: &Path, shown: &Path, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let mut file =
        BufWriter::with_capacity(1 << 16, std::fs::File::create(draft).map_err(|error| cannot_write(shown, error))?);
    let written = write(&mut file)?;
    file.flush().map_err(|error| cannot_write(shown, error))?;
    Ok(written)
}

pub(crate) fn write_file<T>(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    // A device or a pipe, such as /dev/stdout, is written to and never replaced.
    if path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir()) {
        return write_new(path, path, write);
    }
    replace_file(path, |draft| write_new(draft, path, write))
}

/// A new folder, which appears when it is finished.
pub(crate) struct Folder {
    scratch: TempDir,
    path: PathBuf,
}

impl Folder {
    pub fn new(path: &Path) -> Result<Folder> {
        if path.exists() && !path.read_dir().is_ok_and(|mut entries| entries.next().is_none()) {
            return Err(Error::input(format!("{} exists, and is not an empty folder", path.display()))
                .hint("choose another name, or remove it first"));
        }
        let scratch = scratch_beside(path)?;
        std::fs::create_dir(scratch.path().join("draft")).map_err(|error| cannot_write(path, error))?;
        Ok(Folder { scratch, path: path.to_owned() })
    }

    pub fn write(&self, name: &str, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        write_new(&self.scratch.path().join("draft").join(name), &self.path.join(name), write)
    }

    pub fn finish(self) -> Result<()> {
        let _ = std::fs::remove_dir(&self.path);
        std::fs::rename(self.scratch.path().join("draft"), &self.path).map_err(|error| cannot_write(&self.path, error))
    }
}

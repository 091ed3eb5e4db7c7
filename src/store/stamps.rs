//! Tells whether the files behind a source have changed.

use std::path::Path;

use crate::logic::Arrange;

/// A text for the file, or for the folder and each file in it. It changes when one is replaced, and
/// `with_contents` also when one is written.
pub(super) fn file_stamps(source: &Path, with_contents: bool) -> Vec<String> {
    let stamp = |path: &Path| {
        let file = path.metadata().ok()?;
        #[cfg(unix)]
        let identity = std::os::unix::fs::MetadataExt::ino(&file);
        #[cfg(not(unix))]
        let identity = file.created().ok();
        Some(format!("{identity:?} {:?}", with_contents.then(|| (file.len(), file.modified().ok()))))
    };
    let entries = source.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut stamps: Vec<String> = entries.chain([source.to_owned()]).filter_map(|path| stamp(&path)).collect();
    stamps.arrange();
    stamps
}

//! What every target does with its input. An error is fine; a panic, a hang or a glut of memory is a finding.

use piecewise::Loader;

/// Reads the text in the format of the file's name, and prints the error if there is one.
pub fn read(name: &str, text: &str) {
    let loader = Loader::new().text(name, text);
    let maps = ["map", "obda", "r2rml"].iter().any(|extension| name.ends_with(extension)) || text.contains("r2rml");
    load(if maps { loader.database_script("CREATE TABLE t (a INTEGER PRIMARY KEY, b TEXT, c DATE)") } else { loader });
}

pub fn load(loader: Loader) {
    let messages: Vec<String> = match loader.load() {
        Ok(kb) => kb.queries().iter().flat_map(|query| kb.warnings(query)).map(|note| note.to_string()).collect(),
        Err(error) => vec![error.to_string()],
    };
    assert!(messages.iter().all(|message| !message.is_empty()));
}

//! The password file, `.pgpass`.

use std::path::Path;

use super::settings::Settings;

/// The folders in which libpq is usually built to look for a socket. The file calls them `localhost`.
pub(super) const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];

#[derive(Default)]
pub(super) struct Passwords {
    lines: Vec<Vec<String>>,
    /// Why the file is not used, to be told if a password turns out to be needed.
    pub objection: Option<String>,
}

fn is_private(path: &Path) -> bool {
    #[cfg(unix)]
    return path.metadata().is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o077 == 0);
    #[cfg(not(unix))]
    return path.is_file();
}

/// A backslash takes the meaning from the character after it.
fn fields(line: &str) -> Vec<String> {
    let mut fields = vec![String::new()];
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        let last = fields.len() - 1;
        match character {
            ':' => fields.push(String::new()),
            '\\' => fields[last].push(characters.next().unwrap_or('\\')),
            _ => fields[last].push(character),
        }
    }
    fields
}

impl Passwords {
    pub fn read(settings: &Settings) -> Passwords {
        let Some(path) = settings.file("passfile", ".pgpass") else { return Passwords::default() };
        let Ok(bytes) = std::fs::read(&path) else { return Passwords::default() };
        if !is_private(&path) {
            let objection = format!("{} is not used, since others can read it; chmod 600 mends that", path.display());
            return Passwords { lines: Vec::new(), objection: Some(objection) };
        }
        let text = String::from_utf8_lossy(&bytes);
        let lines = text.trim_start_matches('\u{feff}').lines().filter(|line| !line.starts_with('#'));
        Passwords { lines: lines.map(fields).collect(), objection: None }
    }

    pub fn find(&self, host: &str, port: &str, database: &str, user: &str) -> Option<&str> {
        let fits = |field: &String, wanted: &str| field == "*" || field == wanted;
        self.lines.iter().find_map(|line| {
            let [own_host, own_port, own_database, own_user, password, ..] = &line[..] else { return None };
            let is_host = fits(own_host, host) || own_host == "localhost" && SOCKET_FOLDERS.contains(&host);
            let is_for_this = is_host && fits(own_port, port) && fits(own_database, database) && fits(own_user, user);
            is_for_this.then_some(password.as_str())
        })
    }
}

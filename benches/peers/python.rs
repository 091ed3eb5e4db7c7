//! The Python package, which `frames.py` times.

use std::path::Path;

use crate::Settings;
use crate::queries::university;
use crate::run::{command, heading};

pub fn run(settings: &Settings) {
    university(settings.people);
    heading("Python", &["Work", "Python", "The command, printing", "Ratio"]);
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers/frames.py");
    let arguments = [env!("CARGO_BIN_EXE_piecewise"), &format!("university-{}.db", settings.people)];
    assert!(command("python3", "-B").arg(script).args(arguments).status().unwrap().success(), "frames.py failed");
}

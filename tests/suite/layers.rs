//! The top-level modules of `src/` import each other in no circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// For each module, those that it names, each with a file that does.
type Imports = BTreeMap<String, BTreeMap<String, String>>;

/// What follows `crate::` in the code, apart from its comments and its tests.
fn named_modules(source: &str) -> Vec<&str> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = code.split("#![cfg(test)]").next().unwrap();
    let mut names = Vec::new();
    for line in code.lines().filter(|line| !line.trim_start().starts_with("//")) {
        for path in line.split("crate::").skip(1) {
            names.push(path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap());
        }
    }
    names
}

fn gather(path: &Path, imports: &mut BTreeMap<String, String>) {
    if path.is_dir() {
        for entry in path.read_dir().unwrap() {
            gather(&entry.unwrap().path(), imports);
        }
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        for name in named_modules(&std::fs::read_to_string(path).unwrap()) {
            imports.insert(name.to_owned(), path.display().to_string());
        }
    }
}

/// A shortest circle, as a line for each of its imports.
fn circle(imports: &Imports) -> Option<Vec<String>> {
    let mut circles = Vec::new();
    for start in imports.keys() {
        let mut seen = BTreeSet::new();
        let mut pending = std::collections::VecDeque::from([(start, Vec::new())]);
        while let Some((module, way)) = pending.pop_front() {
            for (next, file) in &imports[module] {
                let way = [way.clone(), vec![format!("{module} imports {next} in {file}")]].concat();
                if next == start {
                    circles.push(way);
                } else if seen.insert(next) {
                    pending.push_back((next, way));
                }
            }
        }
    }
    circles.into_iter().min_by_key(Vec::len)
}

#[test]
fn modules_import_each_other_in_no_circle() {
    let mut imports = Imports::new();
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("src").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap().to_owned();
        if module != "lib" && module != "main" {
            let named = imports.entry(module.clone()).or_default();
            gather(&path, named);
            named.remove(&module);
        }
    }
    for (name, file) in imports.values().flatten() {
        assert!(imports.contains_key(name), "{file} has `crate::{name}`, which hides the module that it comes from");
    }
    assert_eq!(circle(&imports), None);
}

#[test]
fn a_circle_through_three_modules_is_found() {
    let module = |name: &str, source: &str| {
        let named = named_modules(source).into_iter().map(|other| (other.to_owned(), format!("{name}.rs")));
        (name.to_owned(), named.collect())
    };
    let mut imports =
        Imports::from([module("a", "use crate::b::B;"), module("b", "crate::c::f()"), module("c", "// crate::a")]);
    assert_eq!(circle(&imports), None);
    imports.extend([module("c", "use crate::a;")]);
    assert_eq!(circle(&imports).unwrap(), ["a imports b in a.rs", "b imports c in b.rs", "c imports a in c.rs"]);
}

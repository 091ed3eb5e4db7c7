//! The manual shows what the program does.

use std::path::Path;
use std::process::Command;

use crate::support::Folder;

/// The commands of a page's `console` blocks, each with the lines under it. `> ` continues a command.
fn transcript(page: &str) -> Vec<(String, Vec<&str>)> {
    let mut commands: Vec<(String, Vec<&str>)> = Vec::new();
    for line in page.split("```console\n").skip(1).flat_map(|block| block.lines().take_while(|line| *line != "```")) {
        match (line.split_at_checked(2), commands.last_mut()) {
            (Some(("$ ", command)), _) => {
                commands.push((command.replace("cargo run -q --release --", "piecewise"), Vec::new()))
            }
            (Some(("> ", more)), Some((command, _))) => *command += &format!("\n{more}"),
            (_, last) => last.unwrap().1.push(line),
        }
    }
    commands
}

#[cfg(unix)]
#[test]
fn the_commands_shown_print_what_is_shown() {
    let (root, folder, mut count) = (Path::new(env!("CARGO_MANIFEST_DIR")), Folder::with(&[]), 0);
    for name in ["benches", "examples", "mappings", "sql"] {
        std::os::unix::fs::symlink(root.join(name), folder.path(name)).unwrap();
    }
    let pages =
        root.join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path()).chain([root.join("README.md")]);
    for path in pages.filter(|path| path.extension().is_some_and(|extension| extension == "md")) {
        let page = std::fs::read_to_string(&path).unwrap();
        for (command, mut shown) in transcript(&page) {
            let script = format!("piecewise() {{ \"$0\" \"$@\"; }}\n{command}");
            let output = Command::new("sh")
                .args(["-c", &script, env!("CARGO_BIN_EXE_piecewise")])
                .current_dir(folder.path(""))
                .output()
                .unwrap();
            assert!(output.status.success() && output.stderr.is_empty(), "{command}: {output:?}");
            let mut printed: Vec<&str> = str::from_utf8(&output.stdout).unwrap().lines().collect();
            if !command.contains("ORDER BY") && !command.contains("piecewise learn") {
                printed.sort_unstable();
                shown.sort_unstable();
            }
            assert_eq!(printed, shown, "{}: {command}", path.display());
            count += 1;
        }
        for link in page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(path.with_file_name(link).exists(), "{} links to {link}", path.display());
        }
    }
    assert!(count >= 10);
}

#[test]
fn every_command_has_an_example_a_completion_and_a_page() {
    let folder = Folder::with(&[]);
    folder.run("man --out man").text();
    let (completions, mut pending, mut count) = (folder.run("completions bash"), vec![String::new()], 0);
    while let Some(command) = pending.pop() {
        let help = folder.run(&format!("{command} --help"));
        assert!(
            help.text().contains(&format!("Example:\n  piecewise{command}")) || help.out.contains("| piecewise"),
            "{command}"
        );
        assert!(folder.read(&format!("man/piecewise{}.1", command.replace(' ', "-"))).contains(".SH SYNOPSIS"));
        let listed = help
            .out
            .split("Commands:\n")
            .skip(1)
            .flat_map(|rest| rest.lines().map_while(|line| line.split_whitespace().next()));
        for name in listed.filter(|name| *name != "help") {
            assert!(completions.text().contains(&format!(",{name})")), "{name}");
            pending.push(format!("{command} {name}"));
            count += 1;
        }
    }
    assert!(count >= 15);
}

#[test]
fn the_chart_shows_the_figures_of_the_manual() {
    let drawn = crate::chart::svg(include_str!("../../docs/performance.md"));
    assert!(drawn == include_str!("../../docs/speed.svg"), "run `cargo bench --bench peers -- chart`");
}

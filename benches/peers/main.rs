//! Whole processes side by side: `cargo bench --bench peers -- --help`. docs/performance.md has the method.

mod analytical;
mod by_hand;
mod calculation;
mod chart;
mod chase;
mod datalog;
mod engines;
mod federation;
mod goals;
#[path = "../../tests/suite/http.rs"]
mod http;
mod npd;
mod ontology;
mod python;
mod queries;
mod rewriting;
mod run;
mod scaling;
mod serve;
mod terminology;
#[path = "../workloads/mod.rs"]
mod workloads;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    Queries,
    Analytical,
    Calculation,
    Rewriting,
    Chase,
    Datalog,
    Scaling,
    Ontology,
    Npd,
    Goals,
    Engines,
    Federation,
    Serve,
    Python,
    /// Draws the figures that stand in docs/performance.md
    Chart,
}

#[derive(Parser)]
struct Settings {
    /// [default: all]
    sections: Vec<Section>,
    /// Only the rows whose names contain this
    #[arg(long, default_value = "")]
    only: String,
    /// The size of the university; it has about four rows for each person
    #[arg(long, default_value_t = 500_000)]
    people: usize,
    /// The number of rides in the bicycle hire, which the analytical queries ask about
    #[arg(long, default_value_t = 1_000_000)]
    rides: usize,
    /// The number of classes in the large ontology
    #[arg(long, default_value_t = 300_000)]
    classes: usize,
    /// Only check that the analytical queries give the rows of their hand-written SQL
    #[arg(long)]
    untimed: bool,
    /// A folder with `rewriting/` and `chasebench/` in DLGP, and `npd/`
    #[arg(long)]
    corpora: Option<PathBuf>,
    /// Nemo's `nmo` program
    #[arg(long)]
    nemo: Option<PathBuf>,
    /// The class path of Graal 1.3.1
    #[arg(long)]
    graal: Option<String>,
    /// Keep the generated data in this folder, and use it again
    #[arg(long)]
    keep: Option<PathBuf>,
    /// Where the chart goes [default: docs/speed.svg]
    #[arg(long)]
    chart: Option<PathBuf>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() {
    if by_hand::run_if_asked() {
        return;
    }
    let mut settings = Settings::parse();
    for path in [&mut settings.corpora, &mut settings.nemo, &mut settings.chart].into_iter().flatten() {
        *path = std::path::absolute(&*path).unwrap();
    }
    let scratch = tempfile::tempdir().unwrap();
    let folder = settings.keep.as_deref().unwrap_or(scratch.path());
    std::fs::create_dir_all(folder).and_then(|()| std::env::set_current_dir(folder)).unwrap();
    for section in Section::value_variants()
        .iter()
        .filter(|section| settings.sections.is_empty() || settings.sections.contains(section))
    {
        match section {
            Section::Queries => queries::run(&settings),
            Section::Analytical => analytical::run(&settings),
            Section::Calculation => calculation::run(),
            Section::Rewriting => rewriting::run(&settings),
            Section::Chase => chase::run(&settings),
            Section::Datalog => datalog::run(&settings),
            Section::Python => python::run(&settings),
            Section::Ontology => ontology::run(&settings),
            Section::Npd => npd::run(&settings),
            Section::Goals => goals::run(),
            Section::Engines => engines::run(&settings),
            Section::Federation => federation::run(),
            Section::Serve => serve::run(&settings),
            Section::Scaling => scaling::run(&settings),
            Section::Chart => {
                let docs = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("docs");
                let figures = std::fs::read_to_string(docs.join("performance.md")).unwrap();
                let path = settings.chart.clone().unwrap_or(docs.join("speed.svg"));
                std::fs::write(path, chart::svg(&figures)).unwrap();
            }
        }
    }
}

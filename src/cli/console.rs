//! The terminal: standard output, messages, a progress bar, and Ctrl-C.

use std::cell::Cell;
use std::ffi::OsString;
use std::io::{BufWriter, IsTerminal, Write};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::error::{Diagnostic, Result};
use crate::knowledge::{KnowledgeBase, Query};
use crate::load::{Loader, load};
use crate::logic::{Budget, Cancel, Progress, threads};
use crate::reason::Options;
use crate::store::output;

pub(super) struct Console {
    /// The command line that starts this command again. It is empty if the process's own program does.
    launcher: Vec<OsString>,
    cancel: Cancel,
    progress: Arc<Progress>,
    bar: ProgressBar,
    /// Whether the reader of standard output has gone.
    closed: Cell<bool>,
}

/// Standard output. It keeps clear of the progress bar, and notes when its reader has gone.
struct Stdout<'a> {
    console: &'a Console,
}

impl Write for Stdout<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let write = || std::io::stdout().write_all(bytes).and_then(|()| std::io::stdout().flush());
        let written = if self.console.bar.is_hidden() || !std::io::stdout().is_terminal() {
            write()
        } else {
            self.console.bar.suspend(write)
        };
        self.console.closed.set(written.as_ref().is_err_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe));
        written.map(|()| bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Console {
    pub fn start(launcher: Vec<OsString>) -> Console {
        let console = Console {
            launcher,
            cancel: Cancel::default(),
            progress: Arc::default(),
            bar: ProgressBar::hidden(),
            closed: Cell::new(false),
        };
        for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM] {
            // The first signal asks for a clean stop; a second one ends the process at once.
            let _ = signal_hook::flag::register_conditional_shutdown(signal, 130, Arc::clone(&console.cancel.0));
            let _ = signal_hook::flag::register(signal, Arc::clone(&console.cancel.0));
        }
        if std::io::stderr().is_terminal() {
            let (bar, progress) = (console.bar.clone(), Arc::clone(&console.progress));
            threads::start(Box::new(move || show_progress(&bar, &progress)));
        }
        console
    }

    /// Another process of this same command.
    pub fn relaunch(&self) -> std::io::Result<Command> {
        let Some((program, arguments)) = self.launcher.split_first() else {
            return std::env::current_exe().map(Command::new);
        };
        let mut command = Command::new(program);
        command.args(arguments);
        Ok(command)
    }

    pub fn stop(&self) {
        self.bar.finish_and_clear();
    }

    /// The switch that Ctrl-C sets.
    pub fn switch(&self) -> Cancel {
        self.cancel.clone()
    }

    pub fn is_closed(&self) -> bool {
        self.closed.get()
    }

    /// The budget of the whole command.
    pub fn budget(&self, options: &Options) -> Budget {
        let mut budget = options.budget();
        budget.switches.push(self.cancel.clone());
        budget.progress = Arc::clone(&self.progress);
        budget.progress.enter("load");
        budget
    }

    /// Loads a knowledge base, and says what was left out of it.
    pub fn load(&self, loader: &Loader, budget: &Budget) -> Result<KnowledgeBase> {
        let kb = load(loader, budget)?;
        self.warn(kb.notes().iter().cloned());
        Ok(kb)
    }

    pub fn note(&self, message: &str) {
        self.bar.suspend(|| _ = writeln!(std::io::stderr(), "{message}"));
    }

    pub fn warn(&self, warnings: impl IntoIterator<Item = Diagnostic>) {
        for warning in warnings {
            self.note(&format!("warning: {warning}"));
        }
    }

    /// Warns of what can match nothing in the queries. Without data that would be everything, so nothing is said.
    pub fn warn_of_queries(&self, kb: &KnowledgeBase, queries: &[Query]) {
        if kb.has_data() {
            self.warn(queries.iter().flat_map(|query| kb.warnings(query)));
        }
    }

    /// Writes to a file, whole or not at all, or else to standard output.
    pub fn write<T>(&self, path: Option<&Path>, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        if let Some(path) = path {
            return output::write_file(path, write);
        }
        let mut out = BufWriter::with_capacity(1 << 16, Stdout { console: self });
        let written = write(&mut out)?;
        out.flush()?;
        Ok(written)
    }

    pub fn print(&self, path: Option<&Path>, text: &str) -> Result<()> {
        self.write(path, |out| Ok(out.write_all(text.as_bytes())?))
    }
}

/// Shows the bar once a second has passed. How much work is left is unknown, so it only moves.
fn show_progress(bar: &ProgressBar, progress: &Progress) {
    const WIDTH: usize = 20;
    std::thread::sleep(Duration::from_secs(1));
    let frame = |at: usize| format!("[{:>at$}==={:>rest$}]", "", "", rest = WIDTH - at);
    let frames: Vec<String> = (0..WIDTH).chain((0..=WIDTH).rev()).map(frame).collect();
    if let Ok(style) = ProgressStyle::with_template("{spinner} {elapsed} {msg}") {
        bar.set_style(style.tick_strings(&frames.iter().map(String::as_str).collect::<Vec<_>>()));
    }
    bar.set_draw_target(ProgressDrawTarget::stderr());
    while !bar.is_finished() {
        bar.set_message(match progress.read() {
            (phase, 0) => phase.to_owned(),
            (phase, count) => format!("{phase}: {}", indicatif::HumanCount(count as u64)),
        });
        bar.tick();
        std::thread::sleep(Duration::from_millis(80));
    }
}

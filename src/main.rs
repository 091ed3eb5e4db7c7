//! The `piecewise` command.

/// An ontology is millions of small objects, which this allocator makes and frees much faster than the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    piecewise::run_command_line()
}

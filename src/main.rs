//! The `piecewise` command.

/// An ontology is millions of small objects, which this allocator makes and frees much faster than the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The number of `mi_option_purge_delay`, which the bindings do not name.
const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;

fn main() -> std::process::ExitCode {
    // One phase of a long run soon needs what the last has freed, and the system would have to clear each page again.
    // SAFETY: no other thread exists yet.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 10_000) };
    piecewise::run_command_line()
}

//! The `piecewise` command.

mod allocator;
mod huge_pages;

#[global_allocator]
static ALLOCATOR: allocator::BySize = allocator::BySize;

fn main() -> std::process::ExitCode {
    allocator::tune();
    piecewise::run_command_line()
}

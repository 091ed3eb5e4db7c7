//! The `piecewise` command.

fn main() -> std::process::ExitCode {
    piecewise::run_command_line()
}

"""The `piecewise` command."""

import signal
import sys

from ._native import run_command


def main() -> None:
    # The command has its own handler, which prints the answers so far.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # `compare` starts the command again. `python -m` would look for the package in the current folder first.
    start = "import sys; sys.path = list(filter(None, sys.path)); from piecewise.__main__ import main; main()"
    launcher = [sys.executable, "-c", start]
    sys.exit(run_command(launcher, sys.argv[1:]))


if __name__ == "__main__":
    main()

"""The `runcontrol` command."""

import argparse
import errno
import os
import sys
from collections.abc import Sequence

from runcontrol._version import VERSION
from runcontrol.cli import analyze, demo, plan, run, watch, welch
from runcontrol.cli.common import BAD_INPUT, INTERRUPTED, refuse_overwriting
from runcontrol.tools.formatting import printable

# Each has `add_parser(commands)`, which sets `handler`, and imports heavy things late.
_COMMANDS = (run, demo, analyze, watch, welch, plan)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0 converged, 2 bad input, 3 not converged."""
    parser = argparse.ArgumentParser(
        prog="runcontrol",
        description="Tells a simulation when it has run long enough.",
        epilog="Exit status: 0 converged, 2 bad input, 3 not converged.",
    )
    parser.add_argument("--version", action="version", version=f"runcontrol {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(commands)
    ours, the_scripts = run.split_off_script_arguments(sys.argv[1:] if argv is None else argv)
    arguments = parser.parse_args(ours)
    if the_scripts:
        arguments.script_arguments = the_scripts
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        refuse_overwriting(arguments)
        status: int = arguments.handler(arguments)
        sys.stdout.flush()
    except (ValueError, OSError, ImportError) as error:
        if _is_closed_pipe(error):
            # Whoever read our output has gone. This keeps the flush at exit quiet too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        print("runcontrol:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    return status


def _is_closed_pipe(error: Exception) -> bool:
    if os.name == "nt" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None  # Windows says the same of a bad file name.
    return isinstance(error, BrokenPipeError)

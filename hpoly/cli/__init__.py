"""The command line: ``hpoly opf CASE...`` and ``hpoly verify FILE``."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

import hpoly
from hpoly import HpolyError
from hpoly.cli import opf_command, verify_command
from hpoly.cli.opf_command import CERTIFIED, ERROR, GAP_OPEN, INFEASIBLE, INTERRUPTED

__all__ = ["CERTIFIED", "ERROR", "GAP_OPEN", "INFEASIBLE", "INTERRUPTED", "main"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="hpoly", description=hpoly.__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    parsers = [parser]
    for name, module in (("opf", opf_command), ("verify", verify_command)):
        command = commands.add_parser(
            name,
            help=module.HELP,
            description=module.DESCRIPTION,
            epilog=module.EXIT_CODES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
        parsers.append(command)
    for each in parsers:
        each.add_argument("--version", action="version", version=f"hpoly {hpoly.__version__}")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"hpoly: warning: {message}", file=sys.stderr
            )
            return int(arguments.run(arguments))
    except KeyboardInterrupt:
        return INTERRUPTED
    except HpolyError as error:
        print(f"hpoly: error: {error}", file=sys.stderr)
        return ERROR
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return GAP_OPEN

"""The command line: ``hpoly opf CASE...``."""

import argparse
import contextlib
import json
import multiprocessing
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

import hpoly
from hpoly import FileError, HpolyError, OptionError, Status, Table, opf
from hpoly._optional import require
from hpoly.opf.certification import check_options
from hpoly.opf.report import SUMMARY, TABLES

CERTIFIED, GAP_OPEN, ERROR, INFEASIBLE, INTERRUPTED = 0, 1, 2, 3, 130
_SEVERITY = (CERTIFIED, GAP_OPEN, INFEASIBLE, ERROR, INTERRUPTED)
_EXIT_CODES = """\
exit codes, the first that applies:
  130  Ctrl-C; the best result so far is printed
  2    a mistake in the command, or a case that can't be read
  3    a case is infeasible
  1    a gap is still open
  0    every case is certified"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="hpoly", description=hpoly.__doc__)
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "opf",
        help="certify AC optimal power flow",
        description="Find a dispatch, and prove how close to optimal it is.",
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    for each in (parser, command):
        each.add_argument("--version", action="version", version=f"hpoly {hpoly.__version__}")
    add = command.add_argument
    add("cases", nargs="+", metavar="CASE", help="a MATPOWER .m or .mat file, or a PGLib name")
    add(
        "--order",
        choices=["1", "1.5", "2", "auto"],
        default="auto",
        help="one relaxation, or as many as the gap needs (default)",
    )
    add(
        "--line-limits",
        choices=["cone", "current", "quartic", "both"],
        help="default: cone, and both at orders 1.5 and 2",
    )
    add(
        "--hierarchy",
        choices=["complex", "conjugate", "real"],
        help="default: complex, and conjugate for the raised orders of auto",
    )
    add(
        "--gap",
        type=float,
        default=0.01,
        metavar="G",
        help="the gap to certify, as a fraction (default 0.01)",
    )
    add(
        "--time-limit",
        type=float,
        default=900.0,
        metavar="S",
        help="seconds for each case (default 900)",
    )
    add("--solver", choices=["native", "clarabel", "mosek", "cvxopt", "qics"], default="native")
    add("--json", action="store_true", help="print one JSON object for each case, a line each")
    add("--details", action="store_true", help="print every voltage, output and flow, also in JSON")
    add("--csv", type=Path, metavar="DIR", help="write the summary and each case's tables there")
    add("--verbose", action="store_true", help="print each step on standard error")
    where = command.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="N", help="cases to solve at once")
    where.add_argument("--scheduler", metavar="ADDRESS", help="solve on the Dask cluster there")
    return parser


@contextlib.contextmanager
def _executor(arguments: argparse.Namespace) -> Iterator[Executor | None]:
    if arguments.scheduler:
        distributed = require("distributed", "--scheduler", "dask[distributed]")
        try:
            client = distributed.Client(arguments.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise OptionError(
                f"can't reach a Dask scheduler at {arguments.scheduler}: {error}"
            ) from None
        with client:
            yield client.get_executor(pure=False)
    elif arguments.jobs > 1:
        with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None


def _exit_code(outcome: opf.Report | Exception) -> int:
    if isinstance(outcome, Exception):
        return ERROR
    if outcome.interrupted:
        return INTERRUPTED
    return (
        CERTIFIED
        if outcome.certified
        else INFEASIBLE
        if outcome.status == Status.INFEASIBLE
        else GAP_OPEN
    )


def _print_report(report: opf.Report, details: bool) -> None:
    print(report)
    for name in TABLES if report.value is not None else ():
        table = getattr(report, name)
        print(f"\n{name}\n{table.to_text() if details else table}")


def _write_tables(report: opf.Report, folder: Path, used: set[str]) -> None:
    stem, copy = report.case, 1
    while stem.casefold() in used:  # files of one name, from different folders
        copy += 1
        stem = f"{report.case}-{copy}"
    used.add(stem.casefold())
    for name in TABLES if report.value is not None else ():
        getattr(report, name).to_csv(folder / f"{stem}_{name}.csv")


def _run(arguments: argparse.Namespace) -> int:
    order = arguments.order if arguments.order == "auto" else float(arguments.order)
    options = {
        name: getattr(arguments, name)
        for name in ("gap", "time_limit", "line_limits", "hierarchy", "solver")
    }
    check_options(order=order, **options)
    if arguments.jobs < 1:
        raise OptionError(f"--jobs {arguments.jobs} is not valid; use 1 or more")
    if arguments.csv:
        try:
            arguments.csv.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"can't make the folder {arguments.csv}: {error.strerror}") from None
    codes: list[int] = []
    rows: list[dict[str, Any]] = []
    stems: set[str] = set()
    try:
        with _executor(arguments) as executor:
            outcomes = opf.certify_many(
                arguments.cases, executor, order=order, verbose=arguments.verbose or None, **options
            )
            for source, outcome in zip(arguments.cases, outcomes):
                codes.append(_exit_code(outcome))
                if isinstance(outcome, Exception):
                    cause = (
                        str(outcome)
                        if isinstance(outcome, HpolyError)
                        else f"{source}: {outcome!r}"
                    )
                    print(f"hpoly: error: {cause}", file=sys.stderr)
                    record = dict.fromkeys(SUMMARY) | {
                        "case": source,
                        "status": "failed",
                        "certified": False,
                        "error": cause,
                    }
                else:
                    record = outcome.to_dict(arguments.details)
                rows.append({name: record[name] for name in SUMMARY})
                if arguments.json:
                    print(json.dumps(record), flush=True)
                if isinstance(outcome, opf.Report):
                    if not arguments.json and (len(arguments.cases) == 1 or arguments.details):
                        _print_report(outcome, arguments.details)
                    if arguments.csv:
                        _write_tables(outcome, arguments.csv, stems)
                if codes[-1] == INTERRUPTED:
                    break
    except KeyboardInterrupt:
        codes.append(INTERRUPTED)
    finally:
        if len(arguments.cases) > 1 and not arguments.json:
            print(Table(rows).to_text())
    if arguments.csv:
        Table(rows).to_csv(arguments.csv / "summary.csv")
    return max(codes, key=_SEVERITY.index)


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
            return _run(arguments)
    except HpolyError as error:
        print(f"hpoly: error: {error}", file=sys.stderr)
        return ERROR
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return GAP_OPEN

"""Tables 2 to 6 of Wang and Magron: hpoly beside the paper, and beside open solvers."""

import functools
import gc
import pickle
import re
import statistics
import tempfile
import time
import timeit
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import harness, paper_report, peers
from benchmarks.harness import Row
from benchmarks.race import race
from benchmarks.rows import Job, jobs
from hpoly import ComplexVars, Problem, TooLargeError
from hpoly.sdp.model import BlockSDP
from hpoly.solvers.native.interior.newton import NewtonSystem
from hpoly.solvers.native.threads import Team

_QUICK = r"^(14|30|118|300)_ieee order 1$|^(30_ieee|39_epri) order 1.5|^ball 55 complex m..$|^five"
_LARGE_FLOPS = 2e10
_RATE_RUNS = 5


def _median_seconds(action: Callable[[], Any], runs: int) -> float:
    return statistics.median(timeit.repeat(action, setup=gc.enable, repeat=runs, number=1))


def _dense_cholesky_rate(order: int = 6000) -> float:
    from scipy.linalg import lapack

    seconds = []
    for _ in range(_RATE_RUNS):
        dense = np.asfortranarray(np.eye(order) + 0.5)
        start = time.perf_counter()
        lapack.dpotrf(dense, lower=True, clean=False, overwrite_a=True)
        seconds.append(time.perf_counter() - start)
    return order**3 / 3 / statistics.median(seconds)


def _flop_rates(sdp: BlockSDP) -> Row:
    """Time the factorization, with its forming of the matrix, and a dense Cholesky."""
    with Team() as team:
        system = NewtonSystem(sdp, team)
        if system.flops <= _LARGE_FLOPS:
            return {}
        rate = system.flops / _median_seconds(system.factor, _RATE_RUNS)
    return {"flops": system.flops, "rate": rate, "dense_rate": _dense_cholesky_rate()}


def measure(job: Job, cap: float, sdp_file: Path) -> Row:
    """Solve one row, from its file to its certified bound, and save its SDP for the peers."""
    harness.warm_up()
    start = time.perf_counter()
    problem = job.problem()
    row: Row = {"model": time.perf_counter() - start}
    try:
        relaxation = problem.relax(**job.options_for(problem))
        row["block"] = relaxation.max_block
        if relaxation.estimated_seconds > cap:
            return row | {"status": "too large"}
        result = relaxation.solve(time_limit=cap)
    except TooLargeError:
        return row | {"status": "too large"}
    row |= {"seconds": time.perf_counter() - start, "peak_gb": harness.peak_gb(), **result.times}
    for name in ("status", "bound", "certified_bound", "iterations", "error"):
        row[name] = getattr(result, name)
    outcome: Any = result._findings.outcome
    sdp, z = outcome.presolved.sdp, outcome.answer.z
    sdp_file.write_bytes(pickle.dumps(sdp))
    row["value"] = None if z is None else sdp.offset - float(outcome.assembly.sdp.constant @ z)
    return row | {"unknowns": len(sdp.cost), "rows": len(sdp.constant)} | _flop_rates(sdp)


def five_variables() -> Row:
    """Return the median time to relax and solve at d=2: the README's problem, and a dense one."""
    z = ComplexVars(5)
    ball = (abs(z) ** 2).sum() <= 1
    readme = Problem().minimize((z[0] * z[1].conj()).real + abs(z[2]) ** 4)
    readme.subject_to(ball, z[3] * z[4] == 0.1j)
    squares = (abs(z + np.roll(z, 1) ** 2 + 1j * np.arange(5)) ** 2).sum()
    dense = Problem().minimize(squares - abs(z.sum() + 1) ** 4).subject_to(ball)
    return {
        "README": _median_seconds(lambda: readme.relax(d=2).solve(), 15),
        "dense": _median_seconds(lambda: dense.relax(d=2).solve(), 15),
    }


def _with_peers(job: Job, options: Any, store: harness.Store) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        sdp_file = Path(folder) / "sdp"
        row = harness.isolated(measure, job, options.cap, sdp_file, seconds=2 * options.cap + 120)
        if re.search(options.race, job.name) and row.get("value") is not None:
            earlier = list(store.rows.values())
            row["peers"] = race(row, sdp_file, options.peers, options.peer_cap, earlier)
    return row


def _parse() -> Any:
    parser = harness.parser(__doc__)
    add = parser.add_argument
    add("--reference", type=Path, help="the paper's figures; or opf-reference.csv beside --data")
    add("--quick", action="store_true", help="a subset of about a minute")
    add("--peers", nargs="*", choices=peers.PEERS, default=peers.PEERS, help="by default all")
    add("--race", default="", metavar="REGEX", help="the rows to run peers on; by default all")
    add("--cap", type=float, default=1800, help="seconds for hpoly on one row")
    add("--peer-cap", type=float, default=20, help="seconds for a peer, or hpoly's if more")
    add("--stored", action="store_true", help="only report the rows already measured")
    add("--plot", type=Path, metavar="PNG")
    options = parser.parse_args()
    beside = options.data and options.data.parent / "opf-reference.csv"
    options.reference = options.reference or (beside if beside and beside.exists() else None)
    return options


def main() -> None:
    """Measure the rows that are not yet stored, and print the tables."""
    options = _parse()
    store = harness.Store(options.results, "paper")
    wanted = re.compile(_QUICK if options.quick else options.only)

    def is_wanted(name: str) -> bool:
        return bool(wanted.search(name)) and (name in store.rows or not options.stored)

    def measured(chosen: Iterable[Job]) -> paper_report.Done:
        return [
            (job, store.measure(job.name, functools.partial(_with_peers, job, options, store)))
            for job in chosen
            if is_wanted(job.name)
        ]

    done = measured(jobs(options.data, options.reference))
    done += measured(
        job._replace(family=f"{job.family} raised", raised=True)
        for job, row in done
        if job.is_below_paper(row)
    )
    paper_report.print_tables(done)
    if is_wanted("five variables"):
        row = store.measure("five variables", lambda: harness.isolated(five_variables, seconds=60))
        print(
            f"Five variables at d=2: {1e3 * row['README']:.0f} ms for the README's problem, "
            f"{1e3 * row['dense']:.0f} ms for a dense one."
        )
    if options.plot:
        paper_report.plot(done, options.plot)


if __name__ == "__main__":
    main()

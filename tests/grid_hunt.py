"""Random small grids against PYPOWER; `hunt.py` runs them."""

import contextlib
import copy
import io
import warnings

import numpy as np

from hpoly import opf


def _island(rng, first, count):
    numbers = np.arange(first, first + count)
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.08, 0.92], (count, 1))
    bus[:, 0], bus[0, 1] = numbers, 3
    bus[:, 2], bus[:, 3] = rng.uniform(5, 50, count), rng.uniform(-5, 15, count)
    bus[:, 4:6] = rng.uniform(0, 3, (count, 2)) * (rng.random((count, 2)) < 0.2)
    ends = [(rng.choice(numbers[:at]), numbers[at]) for at in range(1, count)]
    ends += [rng.choice(numbers, 2, replace=False) for _ in range(rng.integers(count))]
    branch = [
        [*pair, rng.uniform(0.002, 0.03), rng.uniform(0.03, 0.15), 0.02, rng.choice([70, 150, 900]),
         0, 0, rng.choice([0, 0, 1.02]), rng.choice([0, 0, 2]),
         at < count - 1 or rng.random() < 0.7, -360, 360]
        for at, pair in enumerate(ends)
    ]  # fmt: skip
    gen = np.zeros((rng.integers(1, 4), 21))
    gen[:, :10] = [0, 0, 0, 80, -80, 1, 100, 1, 250, 0]
    gen[:, 0] = [first, *rng.choice(numbers, len(gen) - 1)]
    for row in gen[1:]:
        kind = rng.integers(5)
        if kind == 0:
            row[8:10] = rng.uniform(0, 5)
        elif kind == 1:
            row[7] = 0
        elif kind == 2:
            row[10:16] = 0, 250, -60, rng.choice([10, 60]), -10, 10
    bus[np.isin(numbers, gen[gen[:, 7] > 0, 0]) & (numbers > first), 1] = 2
    return bus, gen, np.array(branch, dtype=float).reshape(-1, 13)


def _cost(rng):
    slope = rng.uniform(5, 40) * rng.choice([1, 1, 1, -1, 1e-4])
    if rng.random() < 0.3:
        end = rng.choice([120, 250])
        return [1, 0, 0, 3, 0, 0, 60, 60 * slope, end, end * slope + (end - 60) * rng.uniform(1, 9)]
    return [2, 0, 0, 3, rng.choice([0, 0.02]), slope, rng.choice([0, 100]), 0, 0, 0]


def random_grid(seed):
    """Return one, or now and then two, connected parts; the second may be a lone bus."""
    rng = np.random.default_rng(seed)
    parts = [_island(rng, 1, rng.integers(2, 7))]
    if seed % 3 == 0:
        parts.append(_island(rng, 20, rng.integers(1, 4)))
    bus, gen, branch = map(np.vstack, zip(*parts))
    gencost = np.array([_cost(rng) for _ in gen], dtype=float)
    return {
        "version": "2",
        "baseMVA": 100.0,
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "gencost": gencost,
    }


def with_pypower(case, runner="runopf", **options):
    """Return PYPOWER's solution, or None where it finds none."""
    from pypower import api

    tight = dict.fromkeys(
        ("PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL", "OPF_VIOLATION"), 1e-8
    )
    settings = api.ppoption(VERBOSE=0, OUT_ALL=0, **(tight | options))
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            solved = getattr(api, runner)(copy.deepcopy(case), settings)
        except (ValueError, IndexError, TypeError, AttributeError, NameError):
            return None
    solved = solved[0] if isinstance(solved, tuple) else solved
    return solved if solved["success"] else None


def _cost_of(case, solved):
    """Price a dispatch afresh, since PYPOWER's own total is off for some tables."""
    total = 0.0
    for unit, row in zip(solved["gen"], case["gencost"]):
        if unit[7] > 0 and row[0] == 2:
            total += np.polyval(row[4:7], unit[1])
        elif unit[7] > 0:
            x, y = row[4::2], row[5::2]
            total += (y[:-1] + np.diff(y) / np.diff(x) * (unit[1] - x[:-1])).max()
    return total


def _keeps_the_curves(case, solved):
    for unit, (p, q) in zip(case["gen"], solved["gen"][:, 1:3]):
        if unit[11] > 0:
            low, high = (np.interp(p, unit[10:12], unit[[at, at + 2]]) for at in (12, 13))
            if not low - 1e-6 <= q <= high + 1e-6:
                return False
    return True


def grids(seed):
    case = random_grid(seed)
    report = opf.certify(case, time_limit=1)
    assert report.gap is None or report.gap >= -1e-6
    assert seed % 10 or report.certificate is None or report.certificate.verify()
    solved = with_pypower(case)
    if solved is None or not _keeps_the_curves(case, solved):
        return f"{report.status}, without PYPOWER"
    cost = _cost_of(case, solved)
    assert report.status != "infeasible"
    assert report.certified_bound is None or report.certified_bound <= cost + 1e-6 * max(
        abs(cost), 10
    )
    return str(report.status)

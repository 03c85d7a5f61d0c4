"""The rows of the paper's Tables 2 to 6, and of the scaling runs."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import Row, case_source
from hpoly import Problem, multi_ball, opf

_SMALLEST: dict[str, Any] = {"term": "min-fill", "assign": "first", "first_order": True}
_MOST_RAISED_VARIABLES = 4


class Job(NamedTuple):
    """One relaxation, with a feasible cost and the paper's bound and seconds where known."""

    family: str
    instance: str
    source: str | int
    line_limits: str
    options: dict[str, Any]
    cost: float | None = None
    paper_bound: float | None = None
    paper_seconds: float | None = None
    raised: bool = False

    @property
    def name(self) -> str:
        """What `--only` matches, and the row is stored under."""
        return f"{self.instance} {self.family}"

    def problem(self) -> Problem:
        """Read or generate the problem."""
        if isinstance(self.source, int):
            return multi_ball(self.source // 5 - 1)
        return opf.build_problem(self.source, self.line_limits)

    def options_for(self, problem: Problem) -> dict[str, Any]:
        """Return the arguments of `relax`; a raised row has its short constraints at order 2."""
        if not self.raised:
            return self.options
        orders = {
            each: 2
            for each in problem.constraints
            if each.size == 1 and 2 < len(each.expression.variables) <= _MOST_RAISED_VARIABLES
        }
        return self.options | {"orders": orders}

    def is_below_paper(self, row: Row) -> bool:
        """Tell whether a complex row above order 1 proves less than the paper reports."""
        if self.paper_bound is None or self.options["d"] == 1 or "hierarchy" in self.options:
            return False
        return (row.get("certified_bound") or 0.0) < (1 - 1e-4) * self.paper_bound


_ORDERS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "order 1": ("1", "current", {"d": 1}),
    "order 1.5": ("15", "both", {"d": "min", "k": 1}),
    "order 2": ("2", "both", {"d": 2, "k": 1, "first_order": True, "assign": "first"}),
    "real 1.5": ("real_15", "both", {"d": "min", "k": 1, "hierarchy": "real"}),
}
_BALLS: dict[str, dict[str, Any]] = {
    "complex min": {"term": "min-degree"},
    "complex max": {},
    "complex min k=2": {"k": 2, "term": "min-degree"},
    "real min": {"hierarchy": "real", "term": "min-degree"},
    "real max": {"hierarchy": "real"},
    "conjugate min": {"hierarchy": "conjugate", "term": "min-degree"},
    "normal min": {"normal": 1, "term": "min-degree"},
}


def _ball_jobs() -> Iterator[Job]:
    for family, options in _BALLS.items():
        sizes = (55, 105) if family == "normal min" else range(55, 506, 50)
        for n in [*sizes, *[1005, 2005, 5005] * (family == "complex min")]:
            yield Job(family, f"ball {n}", n, "", {"d": 2, "k": 1} | options)


def jobs(data: Path | None, reference: Path | None) -> Iterator[Job]:
    """Yield every row. The power-flow rows are those of the `reference` table, if there is one."""
    yield from _ball_jobs()
    lines = csv.DictReader(reference.read_text().splitlines()) if reference else []
    table = {row["case"].removeprefix("pglib_opf_case"): row for row in lines}

    def grid(family: str, case: str, limits: str, options: dict[str, Any]) -> Job:
        cost = float(table[case]["ac"]) if case in table else None
        return Job(family, case, case_source(data, case), limits, options, cost=cost)

    for family, (column, limits, options) in _ORDERS.items():
        for case, row in table.items():
            if bound := row[f"paper_{column}"]:
                seconds = float(row[f"paper_{column}_seconds"])
                job = grid(family, case, limits, options)
                yield job._replace(paper_bound=float(bound), paper_seconds=seconds)
    yield grid("order 2", "162_ieee_dtc", "both", {"d": 2, "k": 1} | _SMALLEST)
    for case in ("162_ieee_dtc", "1354_pegase", "2869_pegase"):
        yield grid("cone 1", case, "cone", {"d": 1})
    yield Job("cone 1", "9241_pegase", "9241_pegase", "cone", {"d": 1})

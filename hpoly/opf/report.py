"""What `certify` returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpoly import Status, Table
from hpoly.api.display import Summary, format_cell
from hpoly.opf.dispatch_check import OperatingPoint
from hpoly.opf.network import Network

SUMMARY = ("case", "status", "value", "bound", "certified_bound", "gap", "certified", "seconds")
TABLES = ("buses", "generators", "branches")


def _plain(value: Any) -> Any:
    """Return a value as JSON can hold it; it has no infinities."""
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Status) else value


@dataclass(frozen=True, eq=False, repr=False)
class Report(Summary):
    """A dispatch, and how far from optimal it can be. Costs are in $/h.

    Attributes
    ----------
    case : str
    status : Status
        With ``order="auto"``: ``optimal`` if the gap closed, ``infeasible``, or else ``stopped``.
        With a fixed order, how that relaxation ended.
    value : float or None
        The cost of the best dispatch that passed the independent check.
    bound, certified_bound : float
        The solver's lower bound, and the proved one or None; infinite for an infeasible case.
    gap : float or None
        (value - certified_bound) / max(abs(value), 1).
    certified : bool
        Whether `gap` is within the one asked for.
    verdict : str
        The outcome in words.
    violation : float or None
        The dispatch's largest error in a power balance or limit, per unit or in radians.
    interrupted : bool
        Whether Ctrl-C ended the work.
    seconds : float
    steps : Table
        The relaxations solved.
    buses, generators, branches : Table
        The dispatch, for the elements in service, by the file's bus numbers and rows.
    """

    case: str
    status: Status
    value: float | None
    bound: float
    certified_bound: float | None
    gap: float | None
    certified: bool
    verdict: str
    violation: float | None
    interrupted: bool
    seconds: float
    steps: Table
    buses: Table = field(default_factory=lambda: Table([]))
    generators: Table = field(default_factory=lambda: Table([]))
    branches: Table = field(default_factory=lambda: Table([]))

    def to_dict(self, details: bool = False) -> dict[str, Any]:
        """Return the report in types that JSON holds, with None for infinite values.

        Parameters
        ----------
        details : bool
            Whether to include `buses`, `generators` and `branches`.
        """
        plain = {name: _plain(getattr(self, name)) for name in (*SUMMARY, "verdict", "violation")}
        for name in ("steps", *TABLES * details):
            plain[name] = [
                {key: _plain(v) for key, v in row.items()} for row in getattr(self, name)
            ]
        return plain

    def _title(self) -> str:
        return f"{self.case}: {self.verdict}"

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("cost, $/h", format_cell(self.value)),
            ("certified bound", format_cell(self.certified_bound)),
            ("gap", "-" if self.gap is None else f"{self.gap:.4%}"),
            ("seconds", f"{self.seconds:.1f}"),
            ("steps", repr(self.steps)),
        ]


def _table(**columns: Any) -> Table:
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()))
    return Table([dict(zip(columns, map(_plain, row))) for row in rows])


def dispatch_tables(
    network: Network, point: OperatingPoint, looseness: np.ndarray
) -> dict[str, Table]:
    """Return the `TABLES` of an operating point, in MW, MVAr and degrees."""
    base, numbers, flows = network.base, network.numbers, network.base * point.flows
    return {
        "buses": _table(
            bus=numbers,
            vm_pu=abs(point.voltages),
            va_deg=np.degrees(np.angle(point.voltages)).round(12) + 0.0,
            vmin_pu=network.voltage_limits[:, 0],
            vmax_pu=network.voltage_limits[:, 1],
        ),
        "generators": _table(
            row=network.generator_rows + 1,
            bus=numbers[network.generator_buses],
            pg_mw=base * point.outputs[:, 0],
            qg_mvar=base * point.outputs[:, 1],
        ),
        "branches": _table(
            row=network.branch_rows + 1,
            from_bus=numbers[network.ends[:, 0]],
            to_bus=numbers[network.ends[:, 1]],
            pf_mw=flows[:, 0].real,
            qf_mvar=flows[:, 0].imag,
            pt_mw=flows[:, 1].real,
            qt_mvar=flows[:, 1].imag,
            loading=np.where(
                np.isinf(network.ratings), np.nan, abs(point.flows).max(axis=1) / network.ratings
            ),
            looseness_mva=base * looseness,
        ),
    }

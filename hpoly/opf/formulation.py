"""AC optimal power flow as a polynomial problem: (5.1), with outputs eliminated as in (5.2)."""

import cmath
import math
from collections import defaultdict
from typing import Any

import numpy as np

from hpoly import ComplexVars, Point, Problem, RealVar, matrix
from hpoly._errors import check_choice, checks_keywords
from hpoly._garbage import collector_paused
from hpoly.opf.formats.reader import CaseSource, read_case
from hpoly.opf.network import Network, in_service

LINE_LIMITS = ("cone", "current", "quartic", "both")


def between(expression: Any, low: float, high: float) -> list[Any]:
    """Return the constraints of a range; equal ends are an equality, and infinite ones nothing."""
    if low == high:
        return [expression == low]
    lower = [expression >= low] if low > -math.inf else []
    return lower + ([expression <= high] if high < math.inf else [])


def half_planes(product: Any, low: float, high: float) -> list[Any]:
    """Return the constraints that keep a number's angle in an arc of at most 180 degrees."""
    turns = -1j * cmath.exp(-1j * low), 1j * cmath.exp(-1j * high)
    return [(turn * product).real >= 0 for turn in turns]


def _middle(low: float, high: float) -> float:
    return (low + high) / 2 if math.isfinite(high - low) else min(max(0.0, low), high)


def _split(total: float, limits: np.ndarray) -> np.ndarray:
    """Share an output among generators, each from the middle of its range towards its limit."""
    start = np.array([_middle(*pair) for pair in limits.tolist()])
    excess = total - start.sum()
    room = abs(limits[:, int(excess > 0)] - start)
    room = np.isinf(room) if np.isinf(room).any() else room if room.any() else np.ones(len(room))
    return start + excess * room / room.sum()


class Formulation:
    """The problem of a network, with the expressions that its parts are written in.

    Attributes
    ----------
    voltages, squares : PolynomialArray
        V and abs(V) ** 2.
    products : list
        V_from conj(V_to) of each branch.
    currents, flows : list
        The current and the power into the two ends of each branch.
    balances : list
        The constraints on the power that each bus takes in.
    """

    def __init__(self, network: Network, line_limits: str) -> None:
        check_choice("line_limits", line_limits, LINE_LIMITS)
        self.network, self.line_limits = network, line_limits
        self.problem = Problem()
        self.voltages = ComplexVars(len(network.numbers), "V")
        self.squares = self.voltages * self.voltages.conj()
        self._zero = 0 * self.squares[0]
        self._starts: dict[Any, float] = {}
        self._outputs: list[tuple[list[int], int, Any]] = []
        self.products: list[Any] = []
        self.currents: list[Any] = []
        self.flows: list[Any] = []
        self.balances: list[list[Any]] = [[] for _ in network.numbers]
        with collector_paused():
            for square, (low, high) in zip(self.squares, network.voltage_limits.tolist()):
                self.problem.subject_to(between(square, low * low or -math.inf, high * high))
            self._add_generators(self._add_branches())
            for bus in network.references.tolist():
                anchor = network.anchors[bus]
                if bus != anchor:
                    angle = network.anchor_angles[bus] - network.anchor_angles[anchor]
                    product = self.voltages[bus] * self.voltages[anchor].conj()
                    self._limit_angle(product, (bus, anchor), angle, angle)

    def _variable(self, name: str, start: float) -> Any:
        variable = RealVar(name)
        self._starts[variable] = start
        return variable

    def _limit_angle(self, product: Any, ends: tuple[int, int], low: float, high: float) -> None:
        middle = cmath.exp(-0.5j * (low + high))
        if low == high:
            self.problem.subject_to((middle * product).imag == 0, (middle * product).real >= 0)
        elif high - low <= math.pi:
            self.problem.subject_to(half_planes(product, low, high))
        elif high - low < 2 * math.pi:
            # Wider than a half-plane: cos(angle - middle) >= cos(half width), with a negative right
            # side, so the largest r with r^2 <= |V_from|^2 |V_to|^2 can stand for the modulus.
            modulus, (first, second) = self._variable("r", 1.0), (self.squares[bus] for bus in ends)
            self.problem.subject_to(
                matrix([[first, modulus], [modulus, second]]) >> 0,
                (middle * product).real >= math.cos((high - low) / 2) * modulus,
            )

    def _add_branches(self) -> list[Any]:
        """Add the limits of branches, and return the power that each bus must be supplied with."""
        network, kind = self.network, self.line_limits
        voltages, conjugates = list(self.voltages), list(self.voltages.conj())
        demands = list(network.loads + network.shunts.conj() * self.squares)
        lowest = network.voltage_limits[:, 0].tolist()
        columns = network.ends, network.admittances, network.ratings, network.angle_limits
        for ends, admittances, rating, arc in zip(*(column.tolist() for column in columns)):
            self.products.append(voltages[ends[0]] * conjugates[ends[1]])
            self._limit_angle(self.products[-1], ends, *arc)
            currents = [a * voltages[ends[0]] + b * voltages[ends[1]] for a, b in admittances]
            flows = [voltages[bus] * current.conj() for bus, current in zip(ends, currents)]
            self.currents.append(currents)
            self.flows.append(flows)
            for bus, current, flow in zip(ends, currents, flows):
                demands[bus] += flow
                if rating == math.inf:
                    continue
                if kind in ("cone", "both"):
                    self.problem.subject_to(matrix([[rating, flow], [flow.conj(), rating]]) >> 0)
                if kind in ("quartic", "both"):
                    self.problem.subject_to(abs(flow) <= rating)
                if kind == "current" and lowest[bus]:
                    self.problem.subject_to(abs(current) <= rating / lowest[bus])
        return demands

    def _supply(self, bus: int, part: int, demand: Any, units: list[list[int]]) -> None:
        """Meet a bus's active or reactive demand; the last unit that can vary is eliminated."""
        limits = [self.network.output_limits[unit, part].sum(axis=0).tolist() for unit in units]
        last = max((at for at, (low, high) in enumerate(limits) if low < high), default=None)
        for at, (unit, (low, high)) in enumerate(zip(units, limits)):
            if at == last:
                continue
            output = self._zero + low
            if low < high:
                output = self._variable(f"{'PQ'[part]}g{unit[0]}", _middle(low, high))
                self.problem.subject_to(between(output, low, high))
            self._outputs.append((unit, part, output))
            demand = demand - output
        if last is not None:
            self._outputs.append((units[last], part, demand))
        constraints = between(demand, *((0.0, 0.0) if last is None else limits[last]))
        self.balances[bus] += constraints
        self.problem.subject_to(constraints)

    def _cost(self, generator: int, part: int, output: Any) -> Any:
        base, cost = self.network.base, self.network.costs[generator][part]
        low, high = self.network.output_limits[generator, part].tolist()
        if not output.degree:
            return cost(base * low)
        if cost.points:
            lines = cost.lines_below(base * low, base * high)
            if len(lines) == 1:
                return lines[0][0] * base * output + lines[0][1]
            level = self._variable("cost", cost(base * _middle(low, high)))
            self.problem.subject_to(
                [level >= slope * base * output + rest for slope, rest in lines]
            )
            if math.isfinite(high - low):  # cuts off no optimum, and gives the proof a bound
                top = max(cost(base * low), cost(base * high))
                self.problem.subject_to(level <= top + abs(top) / 100 + 1)
            return level
        if len(cost.coefficients) > 2 and (
            self.line_limits != "quartic" or len(cost.coefficients) > 3
        ):
            # In a variable of its own, a quadratic cost keeps order 1.
            if len(output.terms()) > 1 or output.degree > 1:
                variable = self._variable("output", _middle(low, high))
                link = variable == output
                self.balances[self.network.generator_buses[generator]].append(link)
                self.problem.subject_to(link)
                output = variable
            is_convex = len(cost.coefficients) == 3 and cost.coefficients[2] > 0
            if math.isfinite(high - low) and not is_convex:
                self.problem.subject_to((output - low) * (high - output) >= 0)
        return sum(
            value * (base * output) ** power for power, value in enumerate(cost.coefficients)
        )

    def _add_generators(self, demands: list[Any]) -> None:
        network = self.network
        coupled = {coupling[0] for coupling in network.couplings}
        # Generators of a bus that differ only in their limits act as one unit.
        units: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for at, (bus, costs) in enumerate(zip(network.generator_buses.tolist(), network.costs)):
            for part, cost in enumerate(costs):
                units[bus, part][-1 if cost.is_zero and at not in coupled else at].append(at)
        for bus, demand in enumerate(demands):
            for part, value in enumerate((demand.real, demand.imag)):
                self._supply(bus, part, value, list(units[bus, part].values()))
        outputs = {(unit[0], part): output for unit, part, output in self._outputs}
        for at, a, b, low, high in network.couplings:
            self.problem.subject_to(between(a * outputs[at, 0] + b * outputs[at, 1], low, high))
        self.problem.minimize(
            sum(self._cost(at, part, output) for (at, part), output in outputs.items())
        )

    def flat_start(self) -> dict[Any, Any]:
        """Return voltages of angle 0 and outputs in the middle of their ranges."""
        return {self.voltages: np.clip(1.0, *self.network.voltage_limits.T)} | self._starts

    def dispatch(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the voltages, turned to the reference angles, and each generator's P and Q."""
        network, voltages = self.network, point[self.voltages].astype(complex)
        turns = network.anchor_angles - np.angle(voltages)
        outputs = np.zeros((len(network.costs), 2))
        for unit, part, output in self._outputs:
            outputs[unit, part] = _split(point[output].real, network.output_limits[unit, part])
        return voltages * np.exp(1j * turns[network.anchors]), outputs


@checks_keywords
def build_problem(case: CaseSource, line_limits: str = "cone") -> Problem:
    """Return a case's AC optimal power flow, in $/h.

    Its first variables are the per-unit voltages of the buses in service, in the file's order.
    No reference angle is fixed, so a solution may be turned by any phase.

    Parameters
    ----------
    case : Case
        Or anything that `read_case` takes.
    line_limits : {"cone", "current", "quartic", "both"}
        How abs(S) <= s is written: exactly, as a 2x2 matrix inequality of order 1; relaxed to a
        limit on the current; exactly, as a quartic; or as both the cone and the quartic.
    """
    return Formulation(in_service(read_case(case)), line_limits).problem

"""Generator costs, in $/h of MW or MVAr."""

from dataclasses import dataclass

import numpy as np

from hpoly.opf import columns as col

_SLOPE_TOLERANCE = 1e-4  # relative: rounded break points can make a convex cost slightly concave


@dataclass(frozen=True)
class Cost:
    """A polynomial, lowest power first; or, where there are `points`, piecewise linear."""

    coefficients: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()

    @property
    def is_zero(self) -> bool:
        """Whether the cost is nothing at any output."""
        return not self.points and not any(self.coefficients)

    def __call__(self, output: float) -> float:
        """Return the cost; the end segments of a piecewise-linear one go on."""
        if not self.points:
            return sum(value * output**power for power, value in enumerate(self.coefficients))
        at = sum(x < output for x, _ in self.points[1:-1])
        (x0, y0), (x1, y1) = self.points[at : at + 2]
        return y0 + (y1 - y0) * (output - x0) / (x1 - x0)

    def lines_below(self, low: float, high: float) -> list[tuple[float, float]]:
        """Return (slope, intercept) of each piece of the convex hull over the range of outputs."""
        outputs = sorted({x for x, _ in self.points} | {x for x in (low, high) if np.isfinite(x)})
        hull: list[tuple[float, float]] = []
        for point in ((x, self(x)) for x in outputs):
            while len(hull) > 1 and _slope(*hull[-2:]) >= _slope(hull[-1], point):
                hull.pop()
            hull.append(point)
        # Along an open end the cost keeps its last slope, so no line may be steeper.
        least = _slope(*self.points[:2]) if low == -np.inf else -np.inf
        most = _slope(*self.points[-2:]) if high == np.inf else np.inf
        slopes = {min(max(_slope(a, b), least), most) for a, b in zip(hull, hull[1:])}
        return [(slope, min(y - slope * x for x, y in hull)) for slope in sorted(slopes)]

    def mirrored(self) -> "Cost":
        """Return the cost of minus the output."""
        coefficients = (value * (-1) ** power for power, value in enumerate(self.coefficients))
        return Cost(tuple(coefficients), tuple((-x, y) for x, y in reversed(self.points)))

    def steepest(self, reach: float) -> float:
        """Return a bound on the marginal cost, for outputs up to `reach` in size."""
        if self.points:
            return max(abs(_slope(a, b)) for a, b in zip(self.points, self.points[1:]))
        powers = enumerate(self.coefficients[1:])
        return sum((power + 1) * abs(value) * reach**power for power, value in powers)


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])


def read_cost(row: np.ndarray) -> Cost:
    """Return the cost in a row of `gencost`, or raise ValueError with the cause."""
    model, count = row[col.MODEL], row[col.COUNT]
    if model not in (col.PIECEWISE, col.POLYNOMIAL):
        raise ValueError(f"cost model {model:g} is neither 1 (piecewise linear) nor 2 (polynomial)")
    needed = count * (2 if model == col.PIECEWISE else 1)
    if not 0 <= needed <= len(row) - col.COST or count % 1:
        raise ValueError(
            f"N = {count:g} does not fit the {len(row) - col.COST} cost values of the row"
        )
    values = row[col.COST : col.COST + int(needed)]
    if not (abs(values) < 1e30).all():
        raise ValueError("a cost is not a finite number")
    if model == col.POLYNOMIAL:
        return Cost(tuple(np.trim_zeros(values[::-1], "b").tolist()))
    points = values.reshape(-1, 2)
    is_new = np.append(True, np.diff(points, axis=0).any(axis=1))[: len(points)]
    outputs, costs = points[is_new].T  # a curve may be padded by repeating a point
    if len(outputs) == 1 < count:
        return Cost((float(costs[0]),))
    if count < 2 or not (np.diff(outputs) > 0).all():
        raise ValueError("a piecewise-linear cost needs two or more points, with rising output")
    slopes = np.diff(costs) / np.diff(outputs)
    if (np.diff(slopes) < -_SLOPE_TOLERANCE * max(1, abs(slopes).max())).any():
        raise ValueError("the piecewise-linear cost is not convex")
    return Cost(points=tuple(zip(outputs.tolist(), costs.tolist())))

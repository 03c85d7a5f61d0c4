"""Local refinement of small problems, with SciPy."""

import functools
import time
import warnings

import numpy as np
from scipy import linalg, optimize

from hpoly.points.smooth import SmoothProgram


def refine(program: SmoothProgram, start: np.ndarray, deadline: float) -> np.ndarray:
    """Return the coordinates that SLSQP reaches from `start`, projected onto the constraints."""
    size = abs(start).max(initial=0.0)
    scale = np.maximum(abs(start), size / 10) if size > 1e-3 else np.ones(len(start))
    equal, others = np.arange(1, program.equalities + 1), slice(program.equalities + 1, None)
    weights = 1 / np.maximum(program.map.sizes(program.point(scale)), 1e-300)

    @functools.lru_cache(maxsize=1)
    def values_at(key: bytes) -> np.ndarray:
        return weights * program.map(program.point(scale * np.frombuffer(key))).real

    @functools.lru_cache(maxsize=1)
    def slopes_at(key: bytes) -> np.ndarray:
        jacobian = program.map.jacobian(program.point(scale * np.frombuffer(key)))
        return weights[:, None] * jacobian[:, program.free] * scale

    def part(kind: str, rows: np.ndarray | slice) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda u: values_at(u.tobytes())[rows],
            "jac": lambda u: slopes_at(u.tobytes())[rows],
        }

    def project(u: np.ndarray) -> np.ndarray:
        """Take Gauss-Newton steps on the equalities and the inequalities that have failed."""
        active = np.isin(np.arange(len(weights)), equal)
        for _ in range(40):
            values = values_at(u.tobytes())
            active[others] |= values[others] < 0
            if not np.isfinite(values).all() or not abs(values[active]).max(initial=0) > 1e-15:
                break
            u = u - np.linalg.lstsq(slopes_at(u.tobytes())[active], values[active], rcond=1e-10)[0]
        return u

    def merit(u: np.ndarray) -> tuple[bool, float]:
        """Rank feasible points first, and then by their objective."""
        values = values_at(u.tobytes())
        violation = np.append(abs(values[equal]), -values[others]).max(initial=0.0)
        return not violation <= 1e-12, values[0]

    def stop_if_late(_: np.ndarray) -> None:
        if time.monotonic() > deadline:
            raise TimeoutError

    # SLSQP needs independent equalities; they are told apart at a point near the start.
    near = start / scale + 1e-2 * np.random.default_rng(0).normal(size=len(start))
    _, triangle, order = linalg.qr(
        slopes_at(near.tobytes())[equal].T, mode="economic", pivoting=True
    )
    independent = equal[order[: (abs(triangle.diagonal()) > 1e-9).sum()]]

    def descend(origin: np.ndarray, gain: float, iterations: int) -> np.ndarray:
        return optimize.minimize(
            lambda u: gain * values_at(u.tobytes())[0],
            origin,
            jac=lambda u: gain * slopes_at(u.tobytes())[0],
            method="SLSQP",
            constraints=[part("eq", independent), part("ineq", others)],
            callback=stop_if_late,
            options={"ftol": 1e-14, "maxiter": iterations},
        ).x

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # SLSQP stops on a small change in value, which can leave the point 1e-5 out.
            rough = descend(start / scale, 1.0, 300)
            fine = descend(rough, 100.0, 20)
            # The second run can also fail, and end farther out than it began.
            ends = [fine, rough] if abs(fine - rough).max() < 1e-3 else [rough]
            return scale * min(map(project, ends), key=merit)
    except (TimeoutError, np.linalg.LinAlgError):
        return start

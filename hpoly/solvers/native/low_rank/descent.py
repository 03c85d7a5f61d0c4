"""Limited-memory BFGS. SciPy's spends longer on its bookkeeping than these functions take."""

from collections import deque
from collections.abc import Callable

import numpy as np

from hpoly._clock import checkpoint

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]

_MEMORY = 6
_DECREASE = 1e-4  # the share of the slope that a step must realize
_ROUND_OFF = 1e-13  # within this of the value, a step is judged by its slope alone
_TRIALS = 20


def _direction(
    gradient: np.ndarray, pairs: deque[tuple[np.ndarray, np.ndarray, float]]
) -> np.ndarray:
    direction = -gradient
    shares = []
    for step, change, curvature in reversed(pairs):
        shares.append(step @ direction / curvature)
        direction -= shares[-1] * change
    _, change, curvature = pairs[-1]
    direction *= curvature / (change @ change)
    for (step, change, curvature), share in zip(pairs, reversed(shares)):
        direction += (share - change @ direction / curvature) * step
    return direction


def descend(
    function: Function, point: np.ndarray, steps: int, tolerance: float
) -> tuple[np.ndarray, float]:
    """Minimize a function that returns its gradient too; return the point and that one's norm."""
    value, gradient = function(point)
    pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MEMORY)
    for _ in range(steps):
        checkpoint()
        norm = float(np.linalg.norm(gradient))
        if not norm > tolerance:
            break
        if pairs:
            step = _direction(gradient, pairs)
        else:
            step = -gradient * min(1.0, 0.1 * (1 + float(np.linalg.norm(point))) / norm)
        for _ in range(_TRIALS):
            slope = float(gradient @ step)
            new_value, new_gradient = function(point + step)
            rise = new_value - value
            is_level = rise <= _ROUND_OFF * abs(value) and new_gradient @ step <= -0.8 * slope
            if rise <= _DECREASE * slope or is_level:
                break
            step *= min(0.5, max(0.05, -slope / (2 * (rise - slope)))) if rise > slope else 0.1
        else:
            break
        change = new_gradient - gradient
        if (curvature := float(step @ change)) > 0:
            pairs.append((step, change, curvature))
        point = point + step
        value = new_value
        gradient = new_gradient
    return point, float(np.linalg.norm(gradient))

"""MATLAB's functions on the shapes of matrices. Each gets a function that counts its work."""

from collections.abc import Callable

import numpy as np

Spend = Callable[[float], None]


def _shape(*arguments: np.ndarray) -> tuple[int, int]:
    """Return the shape that (n), (rows, columns) or ([rows columns]) stands for."""
    numbers = np.concatenate([argument.ravel() for argument in arguments]).astype(float)
    if len(numbers) not in (1, 2) or not (abs(numbers) < 2**31).all() or (numbers % 1).any():
        raise ValueError("not a shape")
    return max(int(numbers[0]), 0), max(int(numbers[-1]), 0)


def _repmat(spend: Spend, matrix: np.ndarray, *counts: np.ndarray) -> np.ndarray:
    rows, columns = _shape(*counts)
    spend((len(matrix) * rows + 1) * (matrix.shape[1] * columns + 1))
    return np.tile(matrix, (rows, columns))


def _size(_: Spend, matrix: np.ndarray, axis: np.ndarray | None = None) -> np.ndarray:
    sizes = np.array([matrix.shape], dtype=float)
    return sizes if axis is None else sizes[:, [[1, 2].index(axis.item())]]


def _find(_: Spend, matrix: np.ndarray) -> np.ndarray:
    positions = np.flatnonzero(matrix.ravel("F")) + 1.0
    return positions[None, :] if len(matrix) == 1 else positions[:, None]


SHAPE_FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "size": _size,
    "numel": lambda _, matrix: np.array([[float(matrix.size)]]),
    "length": lambda _, matrix: np.array([[float(max(matrix.shape) if matrix.size else 0)]]),
    "isempty": lambda _, matrix: np.array([[not matrix.size]]),
    "zeros": lambda spend, *shape: _repmat(spend, np.zeros((1, 1)), *shape),
    "ones": lambda spend, *shape: _repmat(spend, np.ones((1, 1)), *shape),
    "repmat": _repmat,
    "find": _find,
}

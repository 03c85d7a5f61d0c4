"""The Gram form of a block SDP."""

from dataclasses import replace

import numpy as np

from hpoly._limits import SPARSER, check_limit
from hpoly.sdp.costs import costs, shape_of
from hpoly.sdp.dualization import GramForm
from hpoly.sdp.forms import gather_forms
from hpoly.sdp.model import BlockSDP, to_hermitian
from hpoly.sdp.solution import Errors, Solution
from hpoly.solvers.native.interior import loop
from hpoly.solvers.native.moment.dense_kkt import DenseKKT
from hpoly.solvers.settings import Settings

_DENSE_ENTRIES = 4  # times a block's order; a constraint with more is multiplied as a matrix


class _SparseBlock:
    """One block's part of the Schur complement, from the few entries of each constraint."""

    def __init__(self, sdp: BlockSDP, index: int) -> None:
        self._size = int(sdp.sizes[index])
        self._is_real = bool(sdp.is_real[index])
        self._span = slice(sdp.starts[index], sdp.starts[index + 1])
        part = sdp.matrix[self._span].T.tocsr()
        self._used = np.flatnonzero(np.diff(part.indptr))
        part = part[self._used]
        is_dense = np.diff(part.indptr) > _DENSE_ENTRIES * self._size
        dense = {at: self._matrix(part[[at]].toarray()) for at in np.flatnonzero(is_dense).tolist()}
        entries = part.tocoo()
        kept = ~is_dense[entries.row]
        left, right = np.divmod(entries.col[kept].astype(int), self._size)
        weights = entries.data[kept] * (1.0 if self._is_real else 1 + 1j)
        terms = entries.row[kept], left, right, weights
        self._forms = gather_forms(len(self._used), self._size, terms, None, dense)

    def _matrix(self, coordinates: np.ndarray) -> np.ndarray:
        square = coordinates.reshape(self._size, self._size)
        return square if self._is_real else to_hermitian(square)

    def add_to(self, matrix: np.ndarray, weights: np.ndarray) -> None:
        scaling = self._matrix(weights[self._span])
        matrix[np.ix_(self._used, self._used)] += self._forms.schur(scaling, scaling)


def as_seen_from_the_dual(settings: Settings) -> Settings:
    """Return settings whose observer is told of the problem that was dualized."""
    observe = settings.observe

    def mirrored(iteration: int, value: float, errors: Errors) -> None:
        if observe is not None:
            observe(iteration, -value, Errors(errors.dual, errors.primal, errors.gap))

    return replace(settings, observe=mirrored, goal=None)


def solve(sdp: BlockSDP, settings: Settings) -> Solution:
    """Solve an SDP in its Gram form."""
    check_limit("memory", costs(shape_of(sdp))["gram"].bytes, "The Gram form needs", SPARSER)
    form = GramForm(sdp)
    if not len(form.sdp.cost):  # nothing is left to choose
        return loop.solve(sdp, settings)
    kkt = DenseKKT(form.sdp, np.arange(form.sdp.equalities), _SparseBlock)
    return form.restore(loop.solve(form.sdp, as_seen_from_the_dual(settings), kkt))

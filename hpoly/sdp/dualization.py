"""The same SDP with primal and dual exchanged, so that it has an unknown for each constraint."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpoly.sdp.model import BlockSDP
from hpoly.sdp.solution import DUAL_STATUS, Solution


def _distinct_entries(sdp: BlockSDP) -> sparse.csr_array:
    """Return the map onto all rows from those that are not a real block's upper triangle."""
    rows = np.arange(len(sdp.constant))
    is_real = np.append(sdp.is_real, False)[sdp.places[0]]
    leaders = np.where(is_real, np.maximum(rows, sdp.transposed), rows)
    columns = np.unique(leaders, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)))


class GramForm:
    """Solves ``matrix.T @ z == cost`` for one entry of z per variable; the others are unknowns.

    A variable that stands alone in no entry keeps its equation.

    Attributes
    ----------
    sdp : BlockSDP
        Its blocks are the original's dual blocks, and its minimum is minus the original's.
    """

    def __init__(self, original: BlockSDP) -> None:
        self._original = original
        entries = _distinct_entries(original)
        matrix = sparse.csr_array(entries.T @ original.matrix)
        alone = np.flatnonzero(np.diff(matrix.indptr) == 1)
        alone = alone[alone >= original.equalities]
        self._solved, first = np.unique(matrix.indices[matrix.indptr[alone]], return_index=True)
        leaders = alone[first]
        others = np.setdiff1d(np.arange(matrix.shape[0]), leaders, assume_unique=True)
        self._kept = np.setdiff1d(np.arange(len(original.cost)), self._solved, assume_unique=True)
        pivots = sparse.diags_array(1 / matrix.data[matrix.indptr[leaders]])
        self._readers = entries[:, leaders] @ pivots
        self._start = self._readers @ original.cost[self._solved]
        self._directions = sparse.csr_array(
            entries[:, others] - self._readers @ matrix[others][:, self._solved].T
        )
        equations = original.matrix[:, self._kept].T
        blocks = slice(original.equalities, None)
        self.sdp = BlockSDP(
            cost=original.constant @ self._directions,
            offset=float(original.constant @ self._start) - original.offset,
            matrix=sparse.csr_array(
                sparse.vstack([equations @ self._directions, self._directions[blocks]], "csr")
            ),
            constant=np.append(
                equations @ self._start - original.cost[self._kept], self._start[blocks]
            ),
            equalities=len(self._kept),
            sizes=original.sizes,
            is_real=original.is_real,
        )

    def restore(self, solution: Solution) -> Solution:
        """Return the original's solution. Without a ray, infeasibility is only a claim."""
        original = self._original
        x = None
        z = None
        if solution.status in DUAL_STATUS:
            return replace(solution, status=DUAL_STATUS[solution.status], x=None, z=None)
        if solution.x is not None:
            z = self._start + self._directions @ solution.x
        if solution.z is not None:
            free, blocks = np.split(solution.z, [self.sdp.equalities])
            slack = np.append(np.zeros(original.equalities), blocks)
            x = np.zeros(len(original.cost))
            x[self._solved] = (slack - original.constant) @ self._readers
            x[self._kept] = -free
        return replace(solution, x=x, z=z)

"""Rows whose dual value is forced to zero by a variable that costs nothing.

A variable that occurs in one equality, or in one off-diagonal entry, can always meet it, so the
entry is free. One that occurs only on diagonals, with one sign, can grow until those rows and
columns no longer matter. Each such row that goes may leave other variables in the same position.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpoly._clock import checkpoint
from hpoly.sdp.model import BlockSDP

_SMALLEST_SINE = 1e-2  # between the two variables that free a complex entry


class Pivots(NamedTuple):
    """Rows freed in one round, with as many variables; solving for those meets the rows."""

    rows: np.ndarray
    columns: np.ndarray


@dataclass(frozen=True)
class FreeEntries:
    """Masks of the rows that still bind and of those struck out with a diagonal entry."""

    live: np.ndarray
    struck: np.ndarray
    rounds: list[Pivots]


def _runs(sorted_keys: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(sorted_keys, prepend=-1))


def _private_pivots(
    sdp: BlockSDP, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> Pivots:
    """Choose pivots among the nonzeros of variables that each occur in one entry."""
    entries = np.minimum(rows, sdp.transposed[rows])
    starts = _runs(columns)
    above = np.add.reduceat(np.where(rows == entries, values, 0.0), starts)
    below = np.add.reduceat(np.where(rows == entries, 0.0, values), starts)
    order = np.lexsort((-np.hypot(above, below), entries[starts]))
    entries = entries[starts][order]
    columns = columns[starts][order]
    above = above[order]
    below = below[order]
    firsts = _runs(entries)
    leader = np.repeat(firsts, np.diff(firsts, append=len(entries)))
    lengths = np.hypot(above, below)
    sines = abs(above * below[leader] - below * above[leader]) / (lengths * lengths[leader])
    seconds = np.lexsort((-sines, entries))[firsts]
    is_real = np.append(sdp.is_real, True)[sdp.places[0][entries[firsts]]]
    paired = ~is_real & (sines[seconds] > _SMALLEST_SINE)
    firsts = firsts[is_real | paired]
    seconds = seconds[paired]
    return Pivots(
        np.append(entries[firsts], sdp.transposed[entries[seconds]]),
        np.append(columns[firsts], columns[seconds]),
    )


def find_free_entries(sdp: BlockSDP) -> FreeEntries:
    """Free rows until no costless variable frees another."""
    block, row, column = sdp.places
    on_diagonal = (block >= 0) & (row == column)
    entry = np.minimum(np.arange(len(block)), sdp.transposed)
    nonzeros = sdp.matrix.tocsc().tocoo()
    costless = sdp.cost[nonzeros.col] == 0
    rows = nonzeros.row[costless]
    columns = nonzeros.col[costless]
    values = nonzeros.data[costless]
    live = np.ones(len(block), dtype=bool)
    struck = np.zeros(len(block), dtype=bool)
    rounds = []
    while len(rows):
        checkpoint()
        starts = _runs(columns)
        counts = np.diff(starts, append=len(rows))
        signs = np.add.reduceat(np.sign(values) * on_diagonal[rows], starts)
        growing = np.repeat(abs(signs) == counts, counts)
        alone = np.minimum.reduceat(entry[rows], starts) == np.maximum.reduceat(entry[rows], starts)
        private = np.repeat(alone, counts) & ~on_diagonal[rows]
        if growing.any():
            struck[rows[growing]] = True
            first = np.append(sdp.starts[:-1], 0)[block]
            stride = np.append(sdp.sizes, 0)[block] + 1
            struck |= (block >= 0) & (
                struck[first + row * stride] | struck[first + column * stride]
            )
            live &= ~struck
        elif private.any():
            pivots = _private_pivots(sdp, rows[private], columns[private], values[private])
            rounds.append(pivots)
            live[pivots.rows] = live[sdp.transposed[pivots.rows]] = False
        kept = live[rows]
        if kept.all():
            break
        rows = rows[kept]
        columns = columns[kept]
        values = values[kept]
    return FreeEntries(live, struck, rounds)

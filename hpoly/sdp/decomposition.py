"""Blocks with free entries, as the cliques of a chordal pattern (Theorem 2.6)."""

import numpy as np

from hpoly.sparsity.chordal import eliminate

_ALWAYS_SEARCHED = 200  # a larger pattern that is half full has no cliques worth the search


def pattern_cliques(live: np.ndarray) -> list[np.ndarray]:
    """Return cliques that cover a symmetric pattern, each meeting the earlier ones in one of them.

    A clique joins its parent where one block is cheaper than two.
    """
    used = np.flatnonzero(live.diagonal())
    if len(used) > _ALWAYS_SEARCHED and live.sum() > len(used) ** 2 / 2:
        return [used]
    graph = [set(np.flatnonzero(row).tolist()) - {node} for node, row in enumerate(live)]
    steps = [step for step in eliminate(graph) if live[step[0], step[0]]]
    position = {node: at for at, (node, _) in enumerate(steps)}
    cliques: list[set[int]] = []
    home: dict[int, set[int]] = {}
    for node, around in reversed(steps):
        parent = home[min(around, key=position.__getitem__)] if around else set()
        if around and (len(parent) + 1) ** 3 <= len(parent) ** 3 + (len(around) + 1) ** 3:
            parent.add(node)
            home[node] = parent
        else:
            home[node] = around | {node}
            cliques.append(home[node])
    return [np.array(sorted(clique)) for clique in cliques]


def complete(matrix: np.ndarray, cliques: list[np.ndarray]) -> None:
    """Fill in the entries outside the cliques, so that the matrix is semidefinite if they are."""
    placed = np.zeros(len(matrix), dtype=bool)
    for clique in cliques:
        shared, new = clique[placed[clique]], clique[~placed[clique]]
        placed[clique] = False
        others = np.flatnonzero(placed)
        if len(others):
            inverse = np.linalg.pinv(matrix[np.ix_(shared, shared)], rcond=1e-8, hermitian=True)
            fill = matrix[np.ix_(new, shared)] @ inverse @ matrix[np.ix_(shared, others)]
            matrix[np.ix_(new, others)] = fill
            matrix[np.ix_(others, new)] = fill.conj().T
        placed[clique] = True

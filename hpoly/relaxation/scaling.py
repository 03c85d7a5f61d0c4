"""Powers of two that bring a problem's variables near unit size."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hpoly.algebra.letters import KIND_BITS, UNIT, Letter
from hpoly.relaxation import tables
from hpoly.relaxation.program import Program

_LARGEST_SHIFT = 300  # of a whole monomial, which keeps scaled coefficients within the floats


def _balanced(program: Program) -> np.ndarray:
    """Return the exponents that best even out the sizes of the terms within each polynomial."""
    from scipy.sparse.linalg import lsqr

    polynomials = [{word: value for word, value in program.objective.items() if word}]
    polynomials += [dict(itertools.chain(*map(dict.items, c.entries))) for c in program.conditions]
    words = tables.to_table([word for terms in polynomials for word in terms])
    sizes = np.log2([abs(value) for terms in polynomials for value in terms.values()])
    owners = np.repeat(np.arange(len(polynomials)), list(map(len, polynomials)))
    rows, places = np.nonzero((words != tables.PAD) & (words & UNIT == 0))
    count = len(program.rewriter.letters)
    columns = np.append(words[rows, places] >> KIND_BITS, count + owners)
    values = np.append(
        np.ones(len(rows)), np.full(len(owners), 1e3)
    )  # a polynomial's own scale is free
    matrix = sparse.csr_array(
        (values, (np.append(rows, np.arange(len(owners))), columns)),
        shape=(len(owners), count + len(polynomials)),
    )
    return lsqr(matrix, -sizes, damp=1e-2, atol=1e-12, btol=1e-12, iter_lim=2000)[0][:count]


def scalings(program: Program, radii: dict[Letter, float], order: int) -> Iterator[np.ndarray]:
    """Yield distinct exponents to try in turn: from the radii, none, and from the coefficients.

    The later ones serve where a radius is missing, or far larger than the solution.
    """
    reach = np.array([radii[letter] for letter in program.model.variables])[
        list(program.coordinates.owners)
    ]
    known = np.log2(np.where((reach > 0) & (reach < np.inf), reach, 1.0))
    seen = set()
    for choose in (lambda: known, lambda: 0 * known, lambda: _balanced(program)):
        limit = _LARGEST_SHIFT // (2 * order)
        exponents = np.clip(np.round(choose()), -limit, limit).astype(int)
        if exponents.tobytes() not in seen:
            seen.add(exponents.tobytes())
            yield exponents

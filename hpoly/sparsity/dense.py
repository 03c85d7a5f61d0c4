"""The whole matrices of each clique, before term sparsity splits them."""

from typing import NamedTuple

from hpoly._clock import checkpoint
from hpoly.algebra.letters import CONJUGATED, REAL, UNIT
from hpoly.sparsity.correlative import Cover
from hpoly.sparsity.newton import newton_filter
from hpoly.sparsity.support import MOMENT, ConstraintSupport, Matrix, Structure, Support
from hpoly.sparsity.words import Basis, Word, conjugate, multiply


class Stage(NamedTuple):
    """A whole matrix, with the other monomials that its equality may be multiplied by."""

    matrix: Matrix
    multipliers: tuple[Word, ...]


def _multipliers(
    basis: Basis, equality: ConstraintSupport, clique: tuple[int, ...], order: int
) -> tuple[Word, ...]:
    """Return the monomials m outside the localizing matrix that keep h m within the order."""
    # There are none where h fills its own order on both sides, as real-valued ones mostly do.
    total = max(map(len, equality.words), default=0)
    if basis.with_conjugates or all(basis.letters[variable] & REAL for variable in clique):
        if total == 2 * equality.order:
            return ()
    elif all(
        any(
            sum(letter & (CONJUGATED | REAL) == kind for letter in word) == equality.order
            for word in equality.words
        )
        for kind in (0, CONJUGATED)
    ) and (total == 2 * equality.order or not any(basis.letters[v] & REAL for v in clique)):
        return ()
    every = Basis(basis.letters, with_conjugates=True).words(clique, 2 * order - total)
    return tuple(
        word
        for word in every
        if basis.order(word) > order - equality.order
        and all(basis.order(word + term) <= order for term in equality.words)
    )


def clique_stages(support: Support, cover: Cover) -> list[Stage]:
    """Return the moment matrix and the localizing matrices of every clique."""
    basis = support.basis
    unconstrained = not support.constraints and all(
        a & REAL and not a & UNIT for a in basis.letters
    )
    admits = newton_filter(support.objective) if unconstrained else None
    stages = []
    for clique, order, members in zip(cover.cliques, cover.orders, cover.members):
        checkpoint()
        words = {order: basis.words(clique, order)}
        stages.append(Stage(Matrix(MOMENT, tuple(filter(admits or _always, words[order]))), ()))
        for index in members:
            constraint = support.constraints[index]
            degree = order - constraint.order
            if degree not in words:
                words[degree] = basis.words(clique, degree)
            more = _multipliers(basis, constraint, clique, order) if constraint.is_equality else ()
            stages.append(Stage(Matrix(index, words[degree]), more))
    return stages


def _always(word: Word) -> bool:
    return True


def fixed_blocks(support: Support, cover: Cover, first_order: bool, normal: int) -> list[Matrix]:
    """Return the blocks that term sparsity leaves whole: scalar, first-order and normal ones."""
    blocks = [Matrix(index, ((),)) for index in cover.scalars]
    holomorphic = Basis(support.basis.letters, with_conjugates=False)
    for clique in cover.cliques:
        if first_order:
            blocks.append(Matrix(MOMENT, support.basis.words(clique, 1)))
        words = holomorphic.words(clique, normal) if normal else ()
        for letter in holomorphic.alphabet(clique) if normal else ():
            if not letter & REAL:
                shifted = (multiply(word, conjugate((letter,))) for word in words)
                blocks.append(Matrix(MOMENT, tuple(dict.fromkeys((*words, *shifted)))))
    return blocks


def whole_structure(stages: list[Stage]) -> Structure:
    """Return the structure without term sparsity."""
    multiples = [(matrix.constraint, word) for matrix, words in stages for word in words]
    return Structure(tuple(stage.matrix for stage in stages), tuple(multiples))

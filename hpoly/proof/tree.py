"""The certificate of a bound, in the user's variables and units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpoly.algebra.array import PolynomialArray
from hpoly.algebra.constraint import Constraint
from hpoly.algebra.model import Model
from hpoly.algebra.polynomial import Polynomial
from hpoly.checker import holds
from hpoly.proof.prover import Proof
from hpoly.relaxation import tables
from hpoly.relaxation.assembly import Assembly
from hpoly.sparsity.support import MOMENT


@dataclass(frozen=True, eq=False)
class Gram:
    """A sum of Hermitian squares that multiplies one constraint.

    Attributes
    ----------
    constraint : Constraint or None
        None stands for the constraint 1 >= 0.
    monomials : PolynomialArray
        The basis b. For a matrix constraint of order m, each monomial has m rows of `factor`.
    factor : ndarray
        L, which makes the Gram matrix L L^H semidefinite whatever its entries are.
    """

    constraint: Constraint | None
    monomials: PolynomialArray
    factor: np.ndarray = field(repr=False)

    @property
    def matrix(self) -> np.ndarray:
        """The Gram matrix G; the sum of squares is b^H G b."""
        return self.factor @ self.factor.conj().T

    @property
    def squares(self) -> list[Any]:
        """The polynomials q, or vectors for a matrix constraint, whose q^H g q add up to `term`."""
        columns = [column.conj() for column in self.factor.T if column.any()]
        if self.constraint is None or self.constraint.relation != ">>":
            return [column @ self.monomials for column in columns]
        return [self.monomials @ column.reshape(len(self.monomials), -1) for column in columns]

    @property
    def term(self) -> Polynomial:
        """The sum of squares times the constraint, which is nonnegative where that holds."""
        weight = 1 if self.constraint is None else self.constraint.expression
        if self.constraint is not None and self.constraint.relation == ">>":
            return sum((q.conj() @ weight @ q for q in self.squares), Polynomial({})).real
        return (self.monomials.conj() @ self.matrix @ self.monomials * weight).real


@dataclass(frozen=True, eq=False)
class Multiplier:
    """The polynomial that multiplies one equality.

    Attributes
    ----------
    constraint : Constraint
    monomials : PolynomialArray
    coefficients : ndarray
        One for each monomial; a monomial may be listed twice.
    """

    constraint: Constraint
    monomials: PolynomialArray
    coefficients: np.ndarray = field(repr=False)

    @property
    def polynomial(self) -> Polynomial:
        """The multiplier tau."""
        return self.coefficients @ self.monomials

    @property
    def term(self) -> Polynomial:
        """Re(tau h), which is zero where the equality holds."""
        return (self.polynomial * self.constraint.expression).real


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The identity f - bound = sum of `grams` + sum of `multipliers` + `residual` of (2.2).

    For a maximum the left side is bound - f. For an infeasible problem it is -1, and `bound` is
    infinite.

    Attributes
    ----------
    bound : float
        The certified bound.
    grams : tuple of Gram
    multipliers : tuple of Multiplier
    """

    bound: float
    grams: tuple[Gram, ...]
    multipliers: tuple[Multiplier, ...]
    _model: Model
    _in_real_parts: bool
    _cutoff: float | None
    _absorbed: tuple[tuple[Polynomial, Polynomial, float], ...]

    @property
    def residual(self) -> Polynomial:
        """What the identity leaves over, computed in floating point."""
        left = Polynomial({(): -1.0})
        if np.isfinite(self.bound):
            left = self._model.sense * (Polynomial(self._model.objective) - self.bound)
        return left - sum(part.term for part in (*self.grams, *self.multipliers))  # type: ignore[attr-defined]

    def verify(self) -> bool:
        """Recheck the bound in exact rational arithmetic, from the problem's own coefficients.

        Returns
        -------
        bool
            True if no feasible point has an objective beyond `bound`, by this certificate.
        """
        return holds(self)

    def __repr__(self) -> str:
        parts = f"{len(self.grams)} Gram matrices, {len(self.multipliers)} multipliers"
        return f"<Certificate of the bound {self.bound:.10g}: {parts}>"


def build_certificate(assembly: Assembly, proof: Proof, bound: float) -> Certificate:
    """Undo the scaling of a proof; all factors are powers of two, so nothing is rounded."""
    program, scaling, sdp = assembly.program, assembly.scaling, assembly.sdp
    # A ray's identity has no objective, and is left in the SDP's scale.
    objective = scaling.objective if np.isfinite(bound) else 0

    def exponents(words: Any) -> np.ndarray:
        return scaling.of_words(tables.to_table(words))

    grams = []
    factors = (factor for stack in proof.factors for factor in stack)
    for (constraint, words), factor in zip(assembly.blocks, factors):
        if factor.any():
            shifts = (objective - scaling.constraints[constraint]) // 2 - exponents(words)
            scales = np.repeat(np.ldexp(1.0, shifts), len(factor) // len(words))
            source = None if constraint == MOMENT else program.conditions[constraint].source
            grams.append(Gram(source, program.monomials(words), factor * scales[:, None]))

    by_constraint: dict[int, list[tuple[Any, complex]]] = {}
    for (constraint, word, unit), value in zip(assembly.equations, proof.multipliers.tolist()):
        if value:
            by_constraint.setdefault(constraint, []).append((word, (1 - 1j) * unit * value))
    multipliers = []
    for constraint, pairs in by_constraint.items():
        words, values = zip(*pairs)
        scales = np.ldexp(1.0, objective - scaling.constraints[constraint] - exponents(words))
        source = program.conditions[constraint].source
        multipliers.append(Multiplier(source, program.monomials(words), scales * values))

    absorbed: list[Any] = []
    for block, row, column in zip(*(part[proof.absorbed] for part in sdp.places)):
        words = assembly.blocks[block].words[row], assembly.blocks[block].words[column]
        absorbed.append((*program.monomials(words), 2.0 ** int(np.diff(exponents(words))[0])))
    return Certificate(
        bound, tuple(grams), tuple(multipliers), program.model,
        program.hierarchy == "real", proof.cutoff, tuple(absorbed),
    )  # fmt: skip

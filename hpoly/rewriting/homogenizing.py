"""A ratio of quadratics at order 1, by the substitution of Charnes and Cooper.

With z = w / s, the ratio p / q is s^2 p(w / s) where s^2 q(w / s) = 1. Without constant and linear
terms there is no need for s.
"""

from typing import NamedTuple

from hpoly.algebra.array import scalar_terms
from hpoly.algebra.constraint import Constraint, equality
from hpoly.algebra.letters import REAL, UNIT, Letter, Terms, new_letter
from hpoly.algebra.model import Model
from hpoly.algebra.polynomial import Polynomial, from_monomial


class Homogenized(NamedTuple):
    """The new model, whose constraints begin with the old ones times a `factor`, and the way back.

    Attributes
    ----------
    recoveries : dict
        Each old variable, as an expression in the new ones.
    """

    model: Model
    factor: Polynomial
    recoveries: dict[Letter, Polynomial]


def homogenized(top: Polynomial, bottom: Polynomial, rest: Model) -> Homogenized | None:
    """Return the problem of a ratio with a nonnegative denominator, if all of it is quadratic."""
    normal = bottom == 1
    whole = Model(scalar_terms(top), rest.sense, (*rest.constraints, normal))
    entries = [
        whole.objective,
        scalar_terms(bottom),
        *(e for c in rest.constraints for e in c.entries),
    ]
    degrees = {len(monomial) for terms in entries for monomial in terms}
    if max(degrees) > 2 or any(letter.domain.is_discrete for letter in whole.variables):
        return None
    units = [z for z in whole.variables if z & UNIT]
    if degrees == {2} and not units:
        return Homogenized(whole, Polynomial({(): 1.0}), {})
    table = {z: new_letter(z.name, z.index, z & REAL) for z in whole.variables}
    scale = new_letter("s", (), REAL)
    s = from_monomial((scale,))
    recoveries = {z: from_monomial((w,)) / s for z, w in table.items()}
    table |= {z.partner: w.partner for z, w in table.items()}

    def raised(terms: Terms) -> Terms:
        return {
            (*map(table.__getitem__, m), *[scale] * (2 - len(m))): value
            for m, value in terms.items()
        }

    constraints = [
        Constraint(c.relation, tuple(map(raised, c.entries)), c.real_valued)
        for c in rest.constraints
    ]
    constraints += [equality(raised({(z, z.partner): 1.0, (): -1.0})) for z in units]
    constraints.append(Polynomial(raised(scalar_terms(bottom))) == 1)
    model = Model(raised(whole.objective), rest.sense, tuple(constraints), guards=(1 / s,))
    return Homogenized(model, s * s, recoveries)

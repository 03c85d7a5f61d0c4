"""Whether a proof file's problem is that of a given case."""

from hpoly import CaseError
from hpoly.algebra.letters import CONJUGATED, KIND_BITS, Letter, Terms
from hpoly.api.problem import model_of
from hpoly.opf.case import Case
from hpoly.opf.formulation import LINE_LIMITS, Formulation
from hpoly.opf.network import OBJECTIVES, in_service
from hpoly.proof.writing import Claim

# Machines differ in the last digits of sines and quotients.
_ROUND_OFF = 1e-13


def _numbered(terms: Terms, positions: dict[Letter, int]) -> dict[tuple[int, ...], complex]:
    return {
        tuple(sorted(2 * positions[a.variable] + (a & CONJUGATED) for a in monomial)): value
        for monomial, value in terms.items()
    }


def difference(claim: Claim, case: Case) -> str | None:
    """Say how a claim's problem differs from the case's, under the options that the claim notes."""
    line_limits, objective = claim.about.get("line_limits"), claim.about.get("objective")
    if line_limits not in LINE_LIMITS or objective not in OBJECTIVES:
        return "it is not about a power-flow case"
    try:
        network = in_service(case, objective, claim.about.get("dclines") is True)
    except CaseError as error:
        return str(error)
    own = model_of(Formulation(network, line_limits).exact)
    other = claim.model
    kinds = [
        [(z % 2**KIND_BITS, z.domain) for z in each] for each in (own.variables, claim.variables)
    ]
    shapes = [[(c.relation, c.size) for c in model.constraints] for model in (own, other)]
    if kinds[0] != kinds[1] or shapes[0] != shapes[1] or own.sense != other.sense:
        return "it has other variables or constraints"
    places = [{z: at for at, z in enumerate(each)} for each in (own.variables, claim.variables)]
    polynomials = [
        [m.objective, *(e for c in m.constraints for e in c.entries)] for m in (own, other)
    ]
    for at, pair in enumerate(zip(*polynomials)):
        first, second = map(_numbered, pair, places)
        allowed = _ROUND_OFF * max(map(abs, first.values()), default=0.0)
        if any(abs(first.get(w, 0) - second.get(w, 0)) > allowed for w in first.keys() | second):
            return "a constraint has other coefficients" if at else "the objective is another"
    return None

"""The attempts to prove a bound from one solution, cheapest first."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hpoly.algebra.letters import Letter
from hpoly.proof.prover import Proof, Prover
from hpoly.proof.ranges import derive_radii
from hpoly.relaxation.assembly import Assembly
from hpoly.sdp.solution import Status
from hpoly.solvers import dispatch
from hpoly.solvers.settings import Settings

REPEATABLE_TERMS = 20_000  # an SDP up to this size may be solved again, rescaled or perturbed
ACCEPTABLE = 50  # times the tolerance: an error, or a proof's loss, not worth another try
_MARGINS = (1e-8, 1e-6, 1e-4)


def best_proof(
    assembly: Assembly,
    answer: dispatch.Answer,
    radii: dict[Letter, float],
    settings: Settings,
    solve_again: Callable[[np.ndarray], np.ndarray | None],
) -> Proof | None:
    """Return the best proof of those tried; each costs more, and the first usually serves."""
    if answer.z is None:
        return None
    z, sdp, model, ray = (
        answer.z,
        assembly.sdp,
        assembly.program.model,
        answer.status == Status.INFEASIBLE,
    )
    prover = Prover(assembly, ray)
    claimed = sdp.offset * (not ray) - float(sdp.constant @ z)
    enough = 0.0 if ray else claimed - ACCEPTABLE * settings.tol * max(abs(claimed), settings.unit)
    small = len(assembly.term_rows) <= REPEATABLE_TERMS

    def proofs() -> Iterator[Proof]:
        first = prover.prove(z, radii, absorb=False)
        yield first
        if first.unbounded or small:
            yield prover.prove(z, radii, absorb=True)
        cutoff = assembly.in_user_units(claimed)
        if not ray and math.isfinite(cutoff) and (first.unbounded or small):
            # Points worse than the cutoff need no proof, and the objective may bound the others.
            tighter = derive_radii(model, cutoff)
            if tighter != radii:
                proof = prover.prove(z, tighter, absorb=False)
                yield replace(proof, value=min(proof.value, claimed), cutoff=cutoff)
        if (small or best.value == -math.inf) and answer.status in (
            Status.OPTIMAL,
            Status.INACCURATE,
        ):
            # Gram matrices held a margin inside the cone have room to absorb the residual.
            rows, left, right = prover.moment_entries(z)
            for margin in _MARGINS:
                if best.value < claimed - margin * max(1.0, abs(claimed)):
                    floor = np.bincount(rows[left == right], minlength=len(z)) * margin
                    if (inner := solve_again(floor)) is None:
                        return
                    yield prover.prove(inner + floor, radii, absorb=True)

    attempts = proofs()
    with np.errstate(all="ignore"):
        best = next(attempts)
        while not best.value > enough and (proof := next(attempts, None)):
            best = proof if proof.value > best.value else best
    return best

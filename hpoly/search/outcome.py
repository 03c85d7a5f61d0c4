"""One solve of one SDP, in the user's units."""

import math
from dataclasses import dataclass

from hpoly.proof.prover import Proof
from hpoly.relaxation.assembly import Assembly
from hpoly.sdp.presolve import Presolved
from hpoly.sdp.solution import NEAR, Status
from hpoly.solvers.dispatch import Answer


@dataclass(frozen=True, eq=False)
class Outcome:
    """An answer with its SDP and proof; these are missing if Ctrl-C came before them."""

    sense: int
    answer: Answer
    assembly: Assembly | None = None
    presolved: Presolved | None = None
    proof: Proof | None = None

    @property
    def certified(self) -> float | None:
        """The proved bound; infinite if infeasibility is proved."""
        if self.assembly is None or self.proof is None:
            return None
        if self.answer.status == Status.INFEASIBLE:
            return self.sense * math.inf if self.proof.value > 0 else None
        bound = self.assembly.in_user_units(self.proof.value)
        return bound if math.isfinite(bound) else None

    @property
    def bound(self) -> float:
        """The solver's bound; the objective of a dual that is far from feasible is none."""
        status, z, certified = self.answer.status, self.answer.z, self.certified
        if status == Status.INFEASIBLE:
            return self.sense * math.inf
        far = status != Status.OPTIMAL and self.answer.error > NEAR
        if certified is not None and (far or status == Status.STOPPED):
            return certified
        if far or z is None or self.assembly is None:
            return -self.sense * math.inf
        sdp = self.assembly.sdp
        return self.assembly.in_user_units(sdp.offset - float(sdp.constant @ z))

    @property
    def rank(self) -> tuple[int, float]:
        """Orders outcomes of one relaxation, best first. A false ray comes from bad scaling."""
        if self.certified == self.sense * math.inf:
            return 0, 0.0
        order = ("optimal", "inaccurate", "infeasible", "unbounded", "stopped", "failed")
        return 1 + order.index(self.answer.status), self.answer.error

"""The time that a call may take."""

import contextlib
import math
import time

from hpoly._clock import abandoning_at, now

# Past its limit a call starts nothing new, and finishes what it can within this.
_GRACE_SECONDS, _GRACE_SHARE = 0.5, 0.05


class Budget:
    """Counts down from its making; None is no limit."""

    def __init__(self, seconds: float | None) -> None:
        self.seconds = math.inf if seconds is None else float(seconds)
        self.deadline = now() + self.seconds
        self._start = time.monotonic()

    @property
    def left(self) -> float:
        """The seconds until the limit, or zero."""
        return max(0.0, self.deadline - now())

    @property
    def used(self) -> float:
        """The seconds since the start, on the wall clock."""
        return time.monotonic() - self._start

    @property
    def grace(self) -> float:
        """The seconds by which the work in hand may pass the limit."""
        return _GRACE_SECONDS + _GRACE_SHARE * self.seconds

    def enforced(self) -> contextlib.AbstractContextManager[None]:
        """Make every stage abandon its work once the grace is over."""
        return abandoning_at(self.deadline + self.grace)

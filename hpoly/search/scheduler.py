"""Shares a search's time among its moves.

A move is a generator. Each value that it yields is an `Offer` of its next step, and resuming it
takes that step. What a step gained is read off the record.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from hpoly._clock import OutOfTime, now
from hpoly._errors import TooLargeError
from hpoly.search import verdict
from hpoly.search.state import Search
from hpoly.search.verdict import Ending

_GAIN_WEIGHT = 6.0  # how many times more time the move gets that gains fastest
_MEMORY = 0.5  # the share of its earlier gain that a move keeps at each step
_MOST_IDLE = 4
_FILLER_WEIGHT = 0.15
_UNTRIED_WEIGHT = 10.0  # a family of relaxations often closes the gap with its first member
_CLOSING_WEIGHT = 10.0  # for a move that closes the gap if it gains once more what it just did
_MOST_HALVINGS = 8  # that count, between the gap that a family leaves and the proved gap
_SURE_WEIGHT, _SURE_SECONDS = 40.0, 5.0  # a tree goes first, but one that drags on shares the time
_ESTIMATE_SLACK = 3.0  # a step that is this much over the time left may still give a bound
_PROOF_SECONDS, _PROOF_FACTOR = 10.0, 3.0  # spent on a proof, once a claim has survived


class Offer(NamedTuple):
    """A step's estimated seconds.

    Attributes
    ----------
    is_filler : bool
        Whether the step can only find points, so that the search doesn't go on for it.
    is_partial : bool
        Whether the step only prepares another, so that no gain is expected of it.
    is_sure : bool
        Whether enough such steps close the gap, though each may show little gain.
    family : str
        The `Options.family` of the relaxation that the step plans or solves, if it has one.
    own_rise : float
        How far the last step raised a bound that others build on, though it may not be the best.
    promise : float
        A factor on the move's weight, for a step that often gains much.
    """

    seconds: float
    is_filler: bool = False
    is_partial: bool = False
    is_sure: bool = False
    family: str = ""
    own_rise: float = 0.0
    promise: float = 1.0


Move = Iterator[Offer]
WAIT = Offer(math.inf)  # the move has nothing to offer until another has taken a step


@dataclass
class _Entry:
    move: Move
    offer: Offer = Offer(0.0, is_partial=True)
    spent: float = 0.0
    gain: float = 0.0
    proved_gain: float = 0.0  # of the last step, without any rise that is only the move's own
    idle: int = 0  # steps in a row that gained nothing
    seconds: float = 0.0  # of the last step that could gain

    @property
    def rate(self) -> float:
        """The share of the gap that the next step may close in a second."""
        return self.gain / max(self.offer.seconds, self.seconds, 1e-6)

    def priority(self, promise: float, best_rate: float, needed_rate: float) -> float:
        """Return the time that the move will have had, less for one that has been gaining."""
        merit = self.gain
        if self.rate:  # even the fastest move earns little if it can't close the gap in time
            merit = max(merit, self.rate / best_rate * self.rate / max(best_rate, needed_rate))
        weight = _FILLER_WEIGHT if self.offer.is_filler else 1 + _GAIN_WEIGHT * merit
        weight *= promise * self.offer.promise / (1 + min(self.idle, _MOST_IDLE))
        if self.offer.is_sure:
            weight += _SURE_WEIGHT / (1 + (self.spent / _SURE_SECONDS) ** 2)
        return (self.spent + self.offer.seconds) / weight


def _gain(before: float, after: float, target: float) -> float:
    """Return the share of the gap that a rise of the proved level has closed."""
    if not after > before:
        return 0.0
    if before == -math.inf:
        return _MEMORY
    return min(1.0, (after - before) / max(min(target - before, abs(before) + abs(after)), 1e-300))


class _Scheduler:
    def __init__(self, search: Search[Any], moves: list[Move]) -> None:
        self._search = search
        self._entries = list(map(_Entry, moves))
        self._stop_proving = math.inf

    def _take(self, entry: _Entry) -> None:
        record = self._search.record
        start = now()
        before = record.proved_level
        offer = entry.offer
        try:
            entry.offer = next(entry.move)
        except StopIteration:
            self._entries.remove(entry)
        except TooLargeError as error:
            self._entries.remove(entry)
            self._search.refusal = self._search.refusal or error
        entry.spent += now() - start
        if not offer.is_partial and offer != WAIT:
            after = max(record.proved_level, before + entry.offer.own_rise)
            gain = _gain(before, after, record.point_level)
            entry.gain = max(gain, _MEMORY * entry.gain)
            entry.seconds = now() - start
            entry.proved_gain = _gain(before, record.proved_level, record.point_level)
            entry.idle = 0 if gain or offer.is_filler else entry.idle + 1

    def _promise(self, entry: _Entry) -> float:
        """Return more than 1 for a move about to close the gap, and for an untried family.

        A family that lags behind the best gets less.
        """
        record = self._search.record
        levels = self._search.family_levels
        family = entry.offer.family
        if entry.proved_gain > self._needed_share():
            return _CLOSING_WEIGHT
        if family not in levels:
            return _UNTRIED_WEIGHT if family else 1.0
        gap = record.point_level - record.proved_level
        if not 0 < gap < math.inf:
            return 1.0
        lag = max((record.point_level - levels[family]) / gap, 1.0)
        return 1 / (1 + min(math.log2(lag), _MOST_HALVINGS))

    def _needed_share(self) -> float:
        """Return the share of the gap that has yet to close."""
        search = self._search
        gap = search.record.gap_to(search.record.proved_level)
        return 1 - search.gap / gap if gap > search.gap else 0.0

    def _choose(self) -> _Entry | None:
        for entry in [entry for entry in self._entries if entry.offer == WAIT]:
            self._take(entry)
        left = min(self._search.budget.left, self._stop_proving - now())
        ready = [entry for entry in self._entries if entry.offer != WAIT]
        fitting = [entry for entry in ready if entry.offer.seconds <= left]
        if any(not entry.offer.is_filler for entry in fitting):
            best_rate = max(entry.rate for entry in fitting)
            needed_rate = self._needed_share() / max(self._search.budget.left, 1e-3)
            return min(fitting, key=lambda e: e.priority(self._promise(e), best_rate, needed_rate))
        others = [entry for entry in ready if not entry.offer.is_filler]
        cheapest = min(others, key=lambda entry: entry.offer.seconds, default=None)
        is_worthwhile = cheapest is not None and (
            self._search.record.proved is None or cheapest.offer.seconds <= _ESTIMATE_SLACK * left
        )
        return cheapest if is_worthwhile and self._stop_proving == math.inf else None

    def _is_settled(self) -> bool:
        search = self._search
        record = self._search.record
        claim = verdict.closing_claim(record, search.gap)
        if not verdict.is_proved(record, search.gap) and claim and claim not in record.challenged:
            search.challenge(claim)
        if verdict.is_proved(record, search.gap):
            return True
        if verdict.settling_bound(record, search.gap) is None:
            self._stop_proving = math.inf
        elif self._stop_proving == math.inf:
            self._stop_proving = now() + max(_PROOF_SECONDS, _PROOF_FACTOR * search.budget.used)
        return now() > self._stop_proving

    def run(self) -> Ending:
        while not self._is_settled():
            if not self._search.budget.left:
                return Ending.TIME
            if self._search.record.contradiction:
                return Ending.EXHAUSTED
            entry = self._choose()
            if entry is not None:
                self._take(entry)
            elif any(not e.offer.is_filler and e.offer != WAIT for e in self._entries):
                return Ending.TOO_SLOW
            else:
                return Ending.EXHAUSTED if self._search.refusal is None else Ending.TOO_LARGE
        return Ending.SETTLED


def conduct(search: Search[Any], opening: Iterator[Move]) -> Ending:
    """Run a search to its end. The `opening` takes the first steps, and yields the moves."""
    try:
        with search.budget.enforced():
            return _Scheduler(search, list(opening)).run()
    except OutOfTime:
        return Ending.TIME
    except KeyboardInterrupt:
        return Ending.INTERRUPTED

"""Races the open solvers against hpoly's on one SDP, within a budget of time."""

import math
import pickle
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks import harness, peers
from benchmarks.harness import Row

_AGREEMENT = 1e-4  # a peer whose value is farther than this from hpoly's has failed
_DENSE_SCHUR = ("qics", "cvxopt")  # their time is at least quadratic in the unknowns
_START_SECONDS = 2  # for imports and conversions, which a peer's time leaves out


def _run(peer: str, sdp_file: Path) -> Row:
    return peers.solve(peer, pickle.loads(sdp_file.read_bytes()))


def fastest(row: Row) -> float | None:
    """Return the seconds of the fastest peer that solved a row."""
    results = row.get("peers", {}).values()
    return min((each["seconds"] for each in results if each["outcome"] == "solved"), default=None)


def _expected_seconds(peer: str, row: Row, earlier: Iterable[Row]) -> float:
    """Return the longest of a dense peer's times on SDPs no larger, each scaled up."""
    least = 0.0
    for other in earlier:
        result = other.get("peers", {}).get(peer, {})
        if result.get("outcome") in ("solved", "out of time"):
            growth = min(row[size] / other[size] for size in ("unknowns", "rows"))
            least = max(least, result["seconds"] * growth**2 * (growth >= 1))
    return least


def race(
    row: Row, sdp_file: Path, chosen: Sequence[str], cap: float, earlier: Sequence[Row]
) -> dict[str, Row]:
    """Return each peer's outcome and seconds.

    A peer gets `cap` seconds, or hpoly's if that is more. Once one has solved the SDP, the
    rest only get as long as it took, since just the fastest counts. A peer with a dense Schur
    complement is left out if its time on a smaller SDP is too long already.
    """
    results: dict[str, Row] = {}
    for peer in chosen:
        allowed = min(max(cap, row["solve"]), fastest({"peers": results}) or math.inf)
        if peer in _DENSE_SCHUR and _expected_seconds(peer, row, earlier) > 2 * allowed:
            results[peer] = {"outcome": "not run"}
            continue
        answer = harness.isolated(_run, peer, sdp_file, seconds=allowed + _START_SECONDS)
        outcome = answer["status"]
        if answer.get("value") is not None:
            agrees = abs(answer["value"] - row["value"]) <= _AGREEMENT * abs(row["value"])
            outcome = "solved" if agrees else "inexact"
        results[peer] = {"outcome": outcome, "seconds": answer.get("seconds", allowed)}
        results[peer]["value"] = answer.get("value")
    return results

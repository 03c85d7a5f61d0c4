from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference files in ../shared are absent")
    return SHARED


@pytest.fixture
def sparse_solver(monkeypatch):
    """Send even the smallest SDP through the compiled, sparse path."""
    monkeypatch.setattr("hpoly.solvers.native.interior.newton._LARGEST_DENSE", 0)


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr("hpoly.solvers.dispatch._FALLBACK_BYTES", 0)

"""The size of some power-flow proofs, and the time that ``hpoly verify`` takes on them."""

import functools
import os
import tempfile
import time
from pathlib import Path

from benchmarks import harness
from benchmarks.harness import Row, cell
from hpoly import opf
from hpoly.cli import main as command

ROWS: dict[str, str | int] = {
    "118_ieee__api": "auto",
    "2869_pegase": 1,
    "10480_goc": "auto",
    "162_ieee_dtc": "auto",
}


def measure(name: str) -> Row:
    """Certify a case to 1%, save its proof, and check that against the case."""
    report = opf.certify(name, order=ROWS[name])
    assert report.certificate is not None
    with tempfile.TemporaryDirectory() as folder:
        report.certificate.save(path := Path(folder) / "proof")
        start = time.perf_counter()
        holds = command(["verify", str(path), "--case", name]) == 0
        row = {"seconds": time.perf_counter() - start, "megabytes": path.stat().st_size / 1e6}
    return row | {"holds": holds, "gap": report.gap}


def main() -> None:
    """Measure the rows that are not yet stored, and print them."""
    options = harness.parser(__doc__).parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    store, lines = harness.Store(options.results, "proofs"), []
    for name in (name for name in ROWS if harness.is_chosen(options, name)):
        row = store.measure(name, functools.partial(harness.isolated, measure, name, seconds=1800))
        shown = ("gap", ".2%"), ("megabytes", ".1f"), ("seconds", ".0f"), ("holds", "")
        lines.append([name, ROWS[name], *(cell(row, *column) for column in shown)])
    print(harness.markdown(["case", "order", "gap", "MB", "s to check", "holds"], lines))


if __name__ == "__main__":
    main()

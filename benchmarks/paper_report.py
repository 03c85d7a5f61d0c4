"""The tables, summary and plot of the rows that `benchmarks.paper` measured."""

import statistics
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, cell, markdown
from benchmarks.peers import PEERS
from benchmarks.race import fastest
from benchmarks.rows import Job

Done = list[tuple[Job, Row]]
_STAGES = ("model", "relax", "build", "solve", "certify")


def _loss(row: Row) -> float | None:
    proved = row.get("certified_bound")
    return None if proved is None else abs(1 - proved / row["bound"])


def _grid_cells(job: Job, row: Row) -> list[str]:
    proved = row.get("certified_bound")
    derived = {"loss": _loss(row), "gap": job.cost and proved and 1 - proved / job.cost}
    return [
        job.instance + " †" * ("term" in job.options),
        row["status"],
        cell(row, "block"),
        cell(row, "bound", ".7g"),
        cell(derived, "loss", ".0e"),
        cell(derived, "gap", "z.2%"),
        cell(row, "iterations"),
        " / ".join(cell(row, stage, ".2f") for stage in _STAGES if stage in row),
        cell(row, "seconds", ".3g"),
        cell(row, "peak_gb", ".2f"),
        cell(job._asdict(), "paper_bound", ".7g"),
        cell(job._asdict(), "paper_seconds", "g"),
    ]


def _ball_cell(row: Row | None) -> str:
    if row is None or "seconds" not in row:
        return "" if row is None else row["status"]
    return f"{row['block']}, {row['certified_bound']:.2f}, {row['seconds']:.2f} s"


def _peer_cell(result: Row | None) -> str:
    if result is None or result["outcome"] == "not run":
        return ""
    prefix = {"solved": "", "out of time": "> "}.get(result["outcome"])
    return result["outcome"] if prefix is None else f"{prefix}{result['seconds']:.3g}"


def _summary(done: Done) -> list[str]:
    lines, raced = [], [row for _, row in done if row.get("peers")]
    if gains := [best / row["solve"] for row in raced if (best := fastest(row) or 0) > 1]:
        lines.append(
            f"Speed over the fastest peer, on the {len(gains)} rows where it needs over 1 s: "
            f"geometric mean {statistics.geometric_mean(gains):.1f}, least {min(gains):.1f}."
        )
    failed = sum(fastest(row) is None for row in raced)
    lines.append(f"Rows that no peer solved, or was expected to: {failed} of {len(raced)}.")
    timed = [(job, row) for job, row in done if job.paper_seconds and "seconds" in row]
    for family in [None, *dict.fromkeys(job.family for job, _ in timed)] if timed else []:
        shares = [
            row["seconds"] / job.paper_seconds
            for job, row in timed
            if job.paper_seconds and family in (None, job.family)
        ]
        lines.append(
            f"Share of the paper's seconds, {family or 'all'}: geometric mean "
            f"{statistics.geometric_mean(shares):.2f}, most {max(shares):.2f}, {len(shares)} rows."
        )
    below = [job.name for job, row in done if job.is_below_paper(row)]
    lines.append(f"Below the paper's complex bound, less 1e-4: {', '.join(below) or 'none'}.")
    for job, row in done:
        if "rate" in row:
            lines.append(
                f"{job.name}: {row['flops'] / 1e9:.0f} GFLOP a factorization, at "
                f"{row['rate'] / 1e9:.0f} GFLOP/s; dense Cholesky {row['dense_rate'] / 1e9:.0f}."
            )
        if isinstance(job.source, int) and job.source >= 505 and job.family == "complex min":
            lines.append(f"{job.name}: {row['seconds']:.2f} s, {row['peak_gb']:.2f} GB.")
    return lines


def print_tables(done: Done) -> None:
    """Print the rows as Markdown, and then the figures that sum them up."""
    grids = [(job, row) for job, row in done if isinstance(job.source, str)]
    header = ["case", "status", "block", "bound", "loss", "gap", "iterations", "stages, s", "s"]
    for family in dict.fromkeys(job.family for job, _ in grids):
        lines = [_grid_cells(job, row) for job, row in grids if job.family == family]
        print(f"## {family.capitalize()}\n")
        print(markdown([*header, "GB", "paper's bound", "paper's s"], lines))
    if balls := {(job.source, job.family): row for job, row in done if isinstance(job.source, int)}:
        sizes, families = (list(dict.fromkeys(part)) for part in zip(*balls))
        lines = [[n, *(_ball_cell(balls.get((n, each))) for each in families)] for n in sizes]
        print("## Multi-ball\n\n" + markdown(["n", *families], lines))
    lines = [
        [job.name, cell(row, "solve", ".3g"), *map(_peer_cell, map(row["peers"].get, PEERS))]
        for job, row in done
        if row.get("peers")
    ]
    print("## Open solvers\n\n" + markdown(["row", "native", *PEERS], lines))
    print("\n".join(_summary(done)))


def plot(done: Done, path: Path) -> None:
    """Draw hpoly's seconds against the paper's and the fastest peer's."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4.5), layout="constrained")
    ax, solved = figure.subplots(), [(job, row) for job, row in done if "seconds" in row]
    paper = [(job.paper_seconds, row["seconds"]) for job, row in solved if job.paper_seconds]
    raced = [(best, row["solve"]) for _, row in solved if (best := fastest(row))]
    for points, marker, label in (
        (paper, "o", "the paper's MOSEK run, on another machine"),
        (raced, "^", "the fastest open solver, same SDP and machine"),
    ):
        ax.plot(*np.array(points).reshape(-1, 2).T, marker, label=label, markersize=4)
    ax.set(xscale="log", yscale="log", xlabel="their seconds", ylabel="hpoly's seconds")
    ax.axline((1, 1), (10, 10), color="0.5", linewidth=1, label="equal time")
    ax.legend(fontsize="small")
    figure.savefig(path, dpi=110)

"""The architecture, the examples and the manual."""

import ast
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from hpoly.cli import main

ROOT = Path(__file__).resolve().parents[1]

# What each stage may import, besides itself and the private helpers at the top of the package.
ALLOWED = {
    "algebra": set(),
    "sparsity": {"algebra.letters"},
    "sdp": {"sparsity.chordal"},
    "relaxation": {"algebra", "sparsity", "sdp.model"},
    "solvers": {"sdp"},
    "checker": set(),
    "proof": {"algebra", "sparsity", "relaxation", "sdp.model", "checker"},
    "points": {"algebra", "sparsity", "relaxation"},
    "search": {"algebra", "sparsity", "relaxation", "sdp", "solvers", "proof", "points"},
    "api": {"algebra", "sparsity", "relaxation", "sdp", "solvers", "proof", "points", "search"},
    "families": {"algebra", "api"},
    "opf": {"", "algebra", "api", "search", "proof", "points"},
    "plot": {"", "opf"},
    "cli": {"", "opf"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        modules += [node.module] if isinstance(node, ast.ImportFrom) else []
        yield from (
            module[len("hpoly.") :] for module in modules if module.split(".")[0] == "hpoly"
        )


def test_data_flows_one_way():
    for path in (ROOT / "hpoly").rglob("*.py"):
        stage = path.relative_to(ROOT / "hpoly").parts[0].removesuffix(".py")
        if stage.startswith("__"):
            continue
        allowed = set() if stage.startswith("_") else ALLOWED[stage] | {stage}
        for module in imports(path):
            assert module.startswith("_") or allowed & {module, module.split(".")[0]}, (
                f"{path} imports {module}"
            )


def test_verification_shares_nothing_with_the_solver():
    used = {
        m
        for name in ("verification", "radii", "ellipsoid")
        for m in imports(ROOT / f"hpoly/analysis/{name}.py")
    }
    assert {module for module in used if not module.startswith("algebra")} == {
        "analysis.radii",
        "analysis.ellipsoid",
    }


def test_heavy_imports_are_lazy():
    code = """
import sys, hpoly, hpoly.opf
z = hpoly.ComplexVars(5)
hpoly.Problem().minimize(z.sum().real).subject_to((abs(z) ** 2).sum() <= 1).relax(2).solve().point
heavy = {"picos", "matplotlib", "casadi", "dask", "numba", "networkx", "sympy", "tqdm"}
print(sorted(heavy & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("demo", -0.4),
        ("phase_retrieval", 0),
        ("polyphase_code", 0.5),
        ("mordell", 27),
        ("entanglement", 5 / 9),
    ],
)
def test_examples(name, optimum):
    names = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert names["result"].minimizers and names["result"].value == pytest.approx(optimum, abs=1e-6)
    assert names.get("error", 0) < 1e-5 and ("report" not in names or names["report"].certified)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_every_code_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {"__name__": "manual"}
    for language, code in re.findall(
        r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M
    ):
        assert language in ("python", "sh", "text")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("hpoly "):
                assert main(shlex.split(line, comments=True)[1:]) == 0

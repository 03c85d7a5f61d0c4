"""The problem and the claim of a proof file. Its steps are kept as they stand, for the checker."""

import itertools
import json
import math
from typing import Any

import numpy as np

from hpoly import checker
from hpoly.algebra import terms as arithmetic
from hpoly.algebra.constraint import Constraint, DenseConstraint
from hpoly.algebra.forms import Affine, Form
from hpoly.algebra.letters import CONJUGATED, REAL, UNIT, Domain, Letter, Terms, new_letter
from hpoly.algebra.model import Model
from hpoly.proof.identity import Gram, Identity, Monomials, Multiplier
from hpoly.proof.steps import Step, Verbatim
from hpoly.proof.writing import Claim, Record
from hpoly.relaxation.frame import Frame
from hpoly.relaxation.rewriter import Rewriter
from hpoly.sparsity.words import Word

_KINDS = {"complex": 0, "real": REAL, "unit": UNIT}
_DAMAGE = (ArithmeticError, LookupError, TypeError, ValueError, AttributeError, RecursionError)
_LONGEST_IDENTITY = 1_000_000  # characters; a longer one isn't taken apart for display


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(value)
    return float(value)


def _letter(record: Record) -> Letter:
    kind = _KINDS[record["kind"]]
    phases = int(record.get("phases", 0)) if kind == UNIT else 0
    values = tuple(map(_number, record.get("values", ()))) if kind == REAL else ()
    if not 0 <= phases <= checker.MAX_PHASES:
        raise ValueError(phases)
    index = tuple(map(int, record["index"]))
    return new_letter(str(record["name"]) or "?", index, kind, Domain(phases, values))


def _terms(record: Any, letters: dict[int, Letter]) -> Terms:
    total: Terms = {}
    for real, imag, *word in record:
        monomial = tuple(sorted(letters[letter] for letter in word))
        value = complex(_number(real), _number(imag))
        total[monomial] = total.get(monomial, 0.0) + (value if value.imag else value.real)
    return {monomial: value for monomial, value in total.items() if value}


def _stated(record: Any, letters: dict[int, Letter]) -> Terms | Form:
    if isinstance(record, list):
        return _terms(record, letters)
    squares = []
    rest = _terms(record["terms"], letters)
    for weight, inside in record["squares"]:
        terms = _terms(inside, letters)
        own = tuple(monomial[0] for monomial in terms if monomial)
        if max(map(len, terms), default=0) == 1 and {a & (REAL | CONJUGATED) for a in own} in (
            {0},
            {REAL},
        ):
            row = np.array([terms.get(monomial, 0.0) for monomial in [(), *zip(own)]])
            squares.append((_number(weight), Affine(own, row)))
        else:
            square = arithmetic.multiply(terms, arithmetic.conjugate(terms))
            arithmetic.add_into(rest, square, _number(weight))
    return Form({}, tuple(squares), rest) if squares else rest


def _constraint(record: Record, letters: dict[int, Letter]) -> Constraint:
    if record["relation"] in (">=", "==") and isinstance(record["entries"][0], dict):
        (form,) = (_stated(entry, letters) for entry in record["entries"])
        if isinstance(form, Form):
            return DenseConstraint(record["relation"], form)
        return Constraint(record["relation"], (form,), form == arithmetic.conjugate(form))
    relation = record["relation"]
    entries = tuple(_terms(e, letters) for e in record["entries"])
    size = math.isqrt(len(entries)) if relation == ">>" else 1
    if relation not in (">=", "==", ">>") or not 0 < size * size == len(entries):
        raise ValueError(relation)
    is_real = relation != "==" or entries[0] == arithmetic.conjugate(entries[0])
    return Constraint(relation, entries, is_real)


def read_claim(line: str) -> Claim:
    """Return the claim in a file's second line, about new variables."""
    try:
        record = json.loads(line)
        variables = tuple(map(_letter, record["variables"]))
        letters = {2 * at: letter for at, letter in enumerate(variables)}
        letters |= {2 * at + 1: z.partner for at, z in enumerate(variables) if not z & REAL}
        sense = {"minimize": 1, "maximize": -1}[record["sense"]]
        constraints = tuple(_constraint(each, letters) for each in record["constraints"])
        model = Model(_stated(record["objective"], letters), sense, constraints)
        bound = sense * math.inf if record["bound"] == "infeasible" else _number(record["bound"])
        return Claim(model, variables, bound, dict(record.get("about", {})))
    except _DAMAGE:
        raise checker.Unreadable("line 2: the problem is damaged") from None


def _plain_identity(record: Record, claim: Claim) -> Identity:
    """Return an identity in the problem's own variables and constraints, or raise."""
    cancelled = frozenset(claim.variables[at] for at in record.get("cancel", ()))
    if record["rule"] != "identity" or record.keys() & {"frame", "parts", "weights"}:
        raise ValueError(record["rule"])
    rewriter = Rewriter(claim.variables, False, Frame(units=cancelled))
    numbered, facts = dict(enumerate(rewriter.letters)), dict(enumerate(claim.model.constraints))

    def word(letters: list[int]) -> Word:
        return tuple(sorted(numbered[letter // 2] | letter % 2 for letter in letters))

    def padded(rows: list[list[float]]) -> np.ndarray:
        return np.array(list(itertools.zip_longest(*rows, fillvalue=0.0)), dtype=float).T

    grams = []
    for square in record.get("squares", ()):
        (constraint,) = (
            [facts[number] for number in square["facts"]] if square["facts"] else (None,)
        )
        basis = Monomials(tuple(map(word, square["basis"])), rewriter.coordinates)
        real, imag = np.split(padded(square["real"] + square.get("imag", square["real"])), 2)
        grams.append(Gram(constraint, basis, real - 1j * imag if "imag" in square else real))
    multipliers = []
    for number, terms in record.get("multiples", ()):
        basis = Monomials(tuple(word(term[2:]) for term in terms), rewriter.coordinates)
        values = np.array([complex(*term[:2]) for term in terms])
        multipliers.append(Multiplier(facts[number], basis, values))
    absorbed = tuple((word(a), word(b), ratio) for a, b, ratio in record.get("absorbed", ()))
    is_empty = record.get("empty") is True
    return Identity(rewriter.coordinates, tuple(grams), tuple(multipliers), (), absorbed, is_empty)


def read_steps(lines: list[str], claim: Claim) -> tuple[Step, ...]:
    """Return the steps of a file; a small, plain identity at its end is taken apart."""
    steps: list[Step] = list(map(Verbatim, lines))
    if lines and len(lines[-1]) <= _LONGEST_IDENTITY:
        try:
            steps[-1] = _plain_identity(json.loads(lines[-1]), claim)
        except _DAMAGE:
            return tuple(steps)
    return tuple(steps)

"""Conversion from and to SymPy expressions."""

import functools
import operator
from collections.abc import MutableMapping
from typing import Any

import numpy as np

from hpoly._errors import OperandError
from hpoly._optional import require
from hpoly.algebra.array import as_items, as_scalar, matrix, scalar_terms
from hpoly.algebra.constraint import Constraint
from hpoly.algebra.letters import CONJUGATED, REAL, Letter
from hpoly.algebra.lifted import Extreme, Norm, Root
from hpoly.algebra.polynomial import as_letter, from_monomial
from hpoly.algebra.variables import ComplexVar, RealVar


def to_sympy(expression: Any, symbols: MutableMapping[Any, Any] | None = None) -> Any:
    """Convert a polynomial, a vector or matrix of them, or a scalar constraint, to SymPy.

    Parameters
    ----------
    expression : Polynomial, PolynomialArray or Constraint
    symbols : dict, optional
        Maps SymPy symbols to variables. New symbols, such as ``z_0`` for ``z[0]``, are added to
        it, so that `from_sympy` can convert back.
    """
    sympy = require("sympy", "to_sympy()")
    table = {} if symbols is None else symbols
    known = {as_letter(variable): symbol for symbol, variable in table.items()}
    names = {str(symbol) for symbol in table}

    def factor(letter: Letter) -> Any:
        variable, meaning = letter.variable, letter.meaning
        if meaning is not None:
            parts = list(map(convert, meaning.arguments))
            if isinstance(meaning, Norm):
                return sympy.sqrt(sum(sympy.Abs(part, evaluate=False) ** 2 for part in parts))
            if isinstance(meaning, Extreme):
                return (sympy.Max if meaning.sign > 0 else sympy.Min)(*parts, evaluate=False)
            return sympy.sqrt(parts[0]) if isinstance(meaning, Root) else parts[0] / parts[1]
        if variable not in known:
            name = "_".join([variable.name, *map(str, variable.index)])
            while name in names:  # two variables of one name stay distinct
                name += "'"
            names.add(name)
            known[variable] = sympy.Symbol(name, **({"real": True} if letter & REAL else {}))
            table[known[variable]] = from_monomial((variable,))
        return sympy.conjugate(known[variable]) if letter & CONJUGATED else known[variable]

    def number(value: float) -> Any:
        return sympy.Integer(int(value)) if value % 1 == 0 else sympy.Float(value)

    def convert(item: Any) -> Any:
        return sympy.Add(*(
            (number(value.real) + sympy.I * number(value.imag)) * sympy.Mul(*map(factor, monomial))
            for monomial, value in scalar_terms(item).items()
        ))  # fmt: skip

    if isinstance(expression, Constraint) and expression.relation != ">>":
        relation = sympy.Eq if expression.relation == "==" else sympy.Ge
        return relation(convert(expression.expression), 0, evaluate=False)
    items = as_items(expression)
    if items.ndim > 2:
        raise OperandError(f"SymPy matrices have at most two axes, not shape {items.shape}")
    entries = list(map(convert, items.flat))
    return sympy.Matrix(*(*items.shape, 1)[:2], entries) if items.ndim else entries[0]


def from_sympy(expression: Any, symbols: MutableMapping[Any, Any] | None = None) -> Any:
    """Convert a SymPy polynomial, matrix or relation; it may hold conjugate, re, im and Abs.

    Parameters
    ----------
    expression : sympy.Basic or sympy.Matrix
    symbols : dict, optional
        Maps SymPy symbols to variables. Each other symbol gets a new variable, real if the symbol
        is, which is added to it.
    """
    sympy = require("sympy", "from_sympy()")
    table = {} if symbols is None else symbols
    operations: dict[Any, Any] = {
        sympy.Add: lambda *parts: sum(parts),
        sympy.Mul: lambda *parts: functools.reduce(operator.mul, parts),
        sympy.conjugate: lambda part: part.conj(),
        sympy.re: lambda part: part.real,
        sympy.im: lambda part: part.imag,
        sympy.Abs: abs,
        sympy.Max: lambda *parts: np.max(matrix(parts)),
        sympy.Min: lambda *parts: np.min(matrix(parts)),
        sympy.Eq: operator.eq,
        sympy.Le: operator.le,
        sympy.Ge: operator.ge,
    }

    def convert(node: Any) -> Any:
        if node.is_Symbol:
            return table[node]
        if node.is_number:
            return as_scalar(complex(node))
        if node.is_Pow:
            return convert(node.base) ** convert(node.exp)
        if node.func not in operations:
            raise OperandError(f"{node} is not a polynomial, or a relation with <=, >= or ==")
        return operations[node.func](*map(convert, node.args))

    if not isinstance(expression, sympy.Basic | sympy.MatrixBase):
        raise OperandError(f"expected a SymPy expression, not {expression!r}")
    for symbol in sorted(expression.free_symbols - table.keys(), key=sympy.default_sort_key):
        table[symbol] = (RealVar if symbol.is_real else ComplexVar)(symbol.name)
    if isinstance(expression, sympy.MatrixBase):
        return matrix([list(map(convert, row)) for row in expression.tolist()])
    return convert(expression)

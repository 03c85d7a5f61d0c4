"""NumPy's functions, applied to polynomials."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from hpoly._errors import HpolyError, ModelError, OperandError
from hpoly.algebra.array import (
    PolynomialArray,
    as_items,
    broadcast,
    matmul,
    matrix_inequality,
    refuse_masked,
    scalar_terms,
    wrap,
)
from hpoly.algebra.polynomial import Expression

_ELEMENTWISE = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "truediv",
    "power": "pow",
    "less_equal": "le",
    "greater_equal": "ge",
    "equal": "eq",
    "less": "lt",
    "greater": "gt",
    "not_equal": "ne",
}
_OTHER_UFUNCS: dict[str, Callable[..., Any]] = {
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": abs,
    "conjugate": lambda value: value.conj(),
    "square": lambda value: value**2,
    "matmul": matmul,
    "right_shift": matrix_inequality,
    "left_shift": lambda smaller, larger: matrix_inequality(larger, smaller),
}
_OWN_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "real": lambda value: value.real,
    "imag": lambda value: value.imag,
    "shape": lambda value: as_items(value).shape,
    "ndim": lambda value: as_items(value).ndim,
    "size": lambda value, axis=None: np.size(as_items(value), axis),
    "vdot": lambda left, right: matmul(wrap(as_items(left).ravel()).conj(), np.ravel(right)),
}
# These only move, add and multiply elements, so NumPy's own code is right on object arrays.
_STRUCTURAL = frozenset(
    {"sum", "prod", "cumsum", "mean", "diff", "trace", "outer", "inner", "dot", "kron"}
    | {"tensordot", "einsum", "convolve", "polyval", "cross", "diag", "diagonal", "tril", "triu"}
    | {"transpose", "reshape", "ravel", "squeeze", "expand_dims", "swapaxes", "moveaxis", "copy"}
    | {"concatenate", "stack", "hstack", "vstack", "column_stack", "block", "append", "delete"}
    | {"roll", "flip", "flipud", "fliplr", "tile", "repeat", "take", "broadcast_to"}
    | {"atleast_1d", "atleast_2d"}
)


def _refusal(name: str) -> OperandError:
    hint = "; for a squared norm write (abs(z) ** 2).sum()" if name in ("norm", "sqrt") else ""
    return OperandError(f"numpy.{name} has no polynomial result{hint}")


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: Any) -> Any:
    """Carry out a NumPy ufunc that has an expression among its operands."""
    name = ufunc.__name__
    if "out" in options:
        raise OperandError("a NumPy array can't be updated in place by a polynomial; use a = a + p")
    unsupported = {"where", "axes", "axis", "keepdims"} if method == "__call__" else {"where"}
    for option in sorted(unsupported & options.keys()):
        if options[option] is not True or option != "where":
            raise OperandError(f"numpy.{name} can't take {option}= with polynomials; index instead")
    if method == "__call__" and name in _ELEMENTWISE:
        return broadcast(_ELEMENTWISE[name], *inputs)
    if method == "__call__" and name in _OTHER_UFUNCS:
        return _OTHER_UFUNCS[name](*inputs)
    if name in ("add", "subtract", "multiply"):
        return wrap(getattr(ufunc, method)(*map(as_items, inputs), **options))
    raise _refusal(name)


def _unwrap(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrap, value))
    refuse_masked(value)
    return as_items(value) if isinstance(value, Expression) else value


def _where(condition: Any, *choices: Any) -> Any:
    """Choose by a condition, which must be known before the variables are."""
    items = as_items(condition)
    terms = [scalar_terms(item) for item in items.flat]
    if any(monomial for each in terms for monomial in each):
        raise OperandError("the condition of numpy.where can't depend on the variables")
    truth = np.array([bool(each) for each in terms]).reshape(items.shape)
    return wrap(np.where(truth, *_unwrap(choices))) if choices else np.where(truth)


def _holds_array(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_array, value))
    return isinstance(value, PolynomialArray)


def apply_function(function: Callable[..., Any], args: tuple[Any, ...], options: Any) -> Any:
    """Carry out a NumPy function that has an expression among its arguments."""
    name = function.__name__
    if name in _OWN_FUNCTIONS:
        return _OWN_FUNCTIONS[name](*args, **options)
    if name == "where":
        return _where(*args)
    plain = {key: _unwrap(value) for key, value in options.items()}
    if name not in _STRUCTURAL:
        if _holds_array([args, list(options.values())]):
            raise _refusal(name)
        try:  # single polynomials pass as objects, as in np.full(3, p)
            return function(*_unwrap(args), **plain)
        except (AttributeError, TypeError):
            raise _refusal(name) from None
    try:
        return wrap(function(*_unwrap(args), **plain))
    except HpolyError:
        raise
    except ValueError as error:
        raise ModelError(f"numpy.{name}: {error}") from None

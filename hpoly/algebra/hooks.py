"""The calls that lead upward in this package.

An operator on a polynomial can give a constraint, a modulus or an array, and all of these are
built on polynomials. So that imports run one way, the lower modules call through this table, and
the package's ``__init__`` fills it.
"""

from collections.abc import Callable, Mapping
from typing import Any

from hpoly.algebra.letters import Letter, Terms


class Hooks:
    """Functions of the upper modules, under the names that they have there."""

    polynomial: Callable[[Terms], Any]
    modulus: Callable[[Any], Any]
    root: Callable[[Any], Any]
    ratio: Callable[[Any, Any], Any]
    matrix: Callable[[Any], Any]
    broadcast: Callable[[str, Any, Any], Any]
    evaluate: Callable[[Any, Mapping[Any, Any]], Any]
    letter_table: Callable[[Mapping[Any, Any]], dict[Letter, Terms]]
    apply_ufunc: Callable[..., Any]
    apply_function: Callable[..., Any]


hooks = Hooks()

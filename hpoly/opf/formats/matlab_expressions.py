"""The part of MATLAB's syntax that case files use, read as data: nothing here executes text."""

import math
import re
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from hpoly import CaseError

MAX_DEPTH = 40
_CELLS_PER_CHARACTER, _SPARE_CELLS = 20, 1_000_000  # the arithmetic that a file may ask for

_BLANKS = re.compile(r"(?:[^\S\n]|\.\.\.[^\n]*\n?|[%#][^\n]*)*+")
_NUMBER = re.compile(r"(?:[0-9]++(?:\.(?![*/^.])[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?")
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t]++(?=[;\n\]%])")
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*+(?:\.[A-Za-z][A-Za-z0-9_]*+)*+")

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    name: getattr(np, name)
    for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Scanner:
    """Reads expressions. Numbers are 2-D arrays, text is a string, and a cell array is a list.

    Attributes
    ----------
    row_lines : list of int
        The line of each row of the last matrix read.
    """

    def __init__(self, text: str, source: str) -> None:
        self._text, self._source = text + "\n", source
        self._at = self._depth = self._counted = 0
        self._line = 1
        self._budget = _CELLS_PER_CHARACTER * len(text) + _SPARE_CELLS
        self.values: dict[str, Any] = {}
        self.row_lines: list[int] = []

    @property
    def line(self) -> int:
        """The number of the present line."""
        self._line += self._text.count("\n", self._counted, self._at)
        self._counted = max(self._counted, self._at)
        return self._line

    def fail(self, message: str, line: int | None = None) -> NoReturn:
        """Raise an error that names the line."""
        raise CaseError(f"{self._source}, line {line or self.line}: {message}")

    def unexpected(self, wanted: str) -> NoReturn:
        """Raise an error that quotes what comes next."""
        found = self._text[self._at : self._at + 40].partition("\n")[0]
        ending = "the end of the line" if self.peek() else "the end of the file"
        self.fail(f"expected {wanted}, but found {repr(found) if found else ending}")

    def spend(self, cells: float) -> None:
        """Count work, so that a short file can't ask for much."""
        self._budget -= cells  # type: ignore[assignment]
        if not self._budget >= 0:
            self.fail("the statements ask for far more numbers than a case of this size holds")

    def _after_blanks(self) -> int:
        return _BLANKS.match(self._text, self._at).end()  # type: ignore[union-attr]

    def peek(self) -> str:
        """Skip blanks and comments, and return the next character; empty at the end."""
        self._at = self._after_blanks()
        return self._text[self._at : self._at + 1]

    def take(self, *symbols: str) -> str:
        """Consume and return the first of the symbols that comes next, if any."""
        at = self._after_blanks()
        for symbol in symbols:
            if self._text.startswith(symbol, at):
                self._at = at + len(symbol)
                return symbol
        return ""

    def expect(self, symbol: str) -> None:
        """Consume a symbol that must come next."""
        if not self.take(symbol):
            self.unexpected(repr(symbol))

    def match(self, pattern: re.Pattern[str]) -> str:
        """Consume and return what a pattern matches next, if anything."""
        found = pattern.match(self._text, self._after_blanks())
        self._at = found.end() if found else self._at
        return found.group() if found else ""

    def numeric(self, value: Any) -> np.ndarray:
        """Return a value that must be numbers."""
        if not isinstance(value, np.ndarray):
            self.fail("expected a number, but found text")
        return value

    def _apply(self, symbol: str, left: Any, right: Any) -> np.ndarray:
        left, right = self.numeric(left), self.numeric(right)
        scalars = left.size == 1, right.size == 1
        fits = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}
        if not fits.get(symbol, any(scalars) or left.shape == right.shape):
            self.fail(f"{symbol} of a {left.shape} and a {right.shape} matrix is not supported")
        self.spend(left.size + right.size)
        return _OPERATORS[symbol[-1]](left, right)

    def expression(self, in_row: bool = False) -> Any:
        """Read a sum. In a matrix row, a sign with a blank only before it starts the next cell."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self.fail(f"brackets are nested more than {MAX_DEPTH} deep")
        value = self._product(in_row)
        while True:
            at = self._after_blanks()
            starts_cell = in_row and at > self._at and not self._text[at + 1 : at + 2].isspace()
            if starts_cell or not (symbol := self.take("+", "-")):
                break
            value = self._apply(symbol, value, self._product(in_row))
        self._depth -= 1
        return value

    def _signed(self, operand: Callable[[], Any]) -> Any:
        sign = 1
        while symbol := self.take("+", "-"):
            sign *= -1 if symbol == "-" else 1
        return operand() if sign > 0 else -self.numeric(operand())

    def _product(self, in_row: bool) -> Any:
        def power() -> Any:
            value = self._operand(in_row)
            while symbol := self.take("^", ".^"):
                value = self._apply(symbol, value, self._signed(lambda: self._operand(in_row)))
            return value

        value = self._signed(power)
        while symbol := self.take("*", "/", ".*", "./"):
            value = self._apply(symbol, value, self._signed(power))
        return value

    def _operand(self, in_row: bool) -> Any:
        if number := self.match(_NUMBER):
            return np.array([[float(number.lower().replace("d", "e"))]])
        if text := self.match(_STRING):
            return text[1:-1]
        if bracket := self.take("[", "{"):
            return self._matrix("]" if bracket == "[" else "}")
        if self.take("("):
            value = self.expression()
            self.expect(")")
            return value
        name = self.match(NAME) or self.unexpected("a number")
        called = (not in_row or self._after_blanks() == self._at) and self.take("(")
        if name in self.values:
            value = self.values[name]
            value = self.numeric(value)[self.indices(value)] if called else value
            self.spend(np.size(value) if isinstance(value, np.ndarray) else 1)
            return value
        if name in _FUNCTIONS and called:
            value = _FUNCTIONS[name](self.numeric(self.expression()))
            self.expect(")")
            return value
        if name in _CONSTANTS and not called:
            return np.array([[_CONSTANTS[name]]])
        self.fail(f"{name!r} is not a number, or a name or function that case files may use")

    def indices(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        """Read "rows, columns)" for a matrix."""
        chosen, outer = [], self.values.pop("end", None)
        for length, closing in zip(matrix.shape, ",)"):
            self.values["end"] = np.array([[float(length)]])
            if self.take(":"):
                index = np.arange(1.0, length + 1)
            else:
                index = self.numeric(self.expression()).ravel()
                if self.take(":"):
                    last = self.numeric(self.expression()).ravel()
                    if index.size != 1 or last.size != 1 or not 1 <= index[0] <= last[0] <= length:
                        self.fail(f"a range must lie within 1 to {length}")
                    index = np.arange(index[0], math.floor(last[0]) + 0.5)
            if not ((index >= 1) & (index <= length) & (index == np.floor(index))).all():
                self.fail(f"an index must be a whole number from 1 to {length}")
            chosen.append(index.astype(int) - 1)
            self.expect(closing)
        del self.values["end"]
        if outer is not None:
            self.values["end"] = outer
        self.spend((len(chosen[0]) + 1) * (len(chosen[1]) + 1))
        return np.ix_(*chosen)

    def _row(self, closing: str) -> list[Any]:
        if closing == "]" and (plain := _PLAIN_ROW.match(self._text, self._at)):
            try:
                row = list(map(float, plain.group().split()))
            except ValueError:
                pass  # arithmetic, which is read below
            else:
                self._at = plain.end()
                return row
        row = []
        while self.peek() not in (";", "\n", closing):
            value = self.expression(in_row=True)
            if closing == "]" and self.numeric(value).shape[0] > 1:
                self.fail("a matrix inside a matrix is not supported")
            row += value.ravel().tolist() if closing == "]" else [value]
            touching = self._after_blanks() == self._at
            if not self.take(",") and touching and self.peek() not in (";", "\n", closing):
                self.unexpected("a blank or a comma")
        return row

    def _matrix(self, closing: str) -> Any:
        rows, lines, opened = [], [], self.line
        while not self.take(closing):
            if not self.peek():
                self.fail(f"the bracket opened here has no closing {closing!r}", opened)
            line = self.line
            if row := self._row(closing):
                rows.append(row)
                lines.append(line)
            self.take(";\n", ";", "\n")
        if closing == "}":
            return rows
        lengths = list(map(len, rows))
        usual = int(np.bincount(lengths[:1] + lengths * 2).argmax()) if rows else 0
        for length, line in zip(lengths, lines):
            if length != usual:
                self.fail(f"ragged row: it has {length} columns, and the others have {usual}", line)
        self.row_lines = lines
        return np.array(rows, dtype=float).reshape(len(rows), usual)

"""The part of MATLAB's syntax that case files use, read as data: nothing here executes text."""

import math
import re
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from hpoly import CaseError
from hpoly.opf.formats.matlab_functions import SHAPE_FUNCTIONS

MAX_DEPTH = 40
_CELLS_PER_CHARACTER, _SPARE_CELLS = 20, 1_000_000  # the arithmetic that a file may ask for

_BLANKS = re.compile(r"(?:[^\S\n]|\.\.\.[^\n]*\n?|[%#][^\n]*)*+")
_NUMBER = re.compile(r"(?:[0-9]++(?:\.(?![*/^.])[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?")
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t]++(?=[;\n\]%])")
_ONE_SUBSCRIPT = re.compile(r"(?:[^,()\[\]\n]|\([^()\n]*+\)|\[[^\]\n]*+\])*+\)")
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*+(?:\.[A-Za-z][A-Za-z0-9_]*+)*+")

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": True, "false": False, "eps": 2.0**-52}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    name: getattr(np, name)
    for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
}
_FUNCTIONS |= {"isinf": np.isinf, "isnan": np.isnan, "floor": np.floor, "ceil": np.ceil}
_RELATIONS = {"==": np.equal, "~=": np.not_equal, "!=": np.not_equal, "<=": np.less_equal}
_RELATIONS |= {">=": np.greater_equal, "<": np.less, ">": np.greater}
_LOGIC = {"||": np.logical_or, "|": np.logical_or, "&&": np.logical_and, "&": np.logical_and}
_SKIPPED = re.compile(r"[^\s'\"%#()\[\]{};,.]++|.", re.S)
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


def _cells(value: Any) -> int:
    """Return how many lists and texts a cell array holds; a vast number if nested too deep."""
    count = 0
    level = [value]
    for _ in range(2 * MAX_DEPTH):
        count += len(level)
        level = [item for cell in level if isinstance(cell, list) for item in cell]
    return 10**18 if level else count


class Scanner:
    """Reads expressions. Numbers are 2-D arrays, text is a string, and a cell array is a list.

    Attributes
    ----------
    row_lines : list of int
        The line of each row of the last matrix read.
    """

    def __init__(self, text: str, source: str) -> None:
        self._text = text + "\n"
        self._source = source
        self._at = self._depth = self._counted = 0
        self._line = 1
        self._budget: float = _CELLS_PER_CHARACTER * len(text) + _SPARE_CELLS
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
        self._budget -= cells
        if not self._budget >= 0:
            self.fail("the statements ask for far more numbers than a case of this size holds")

    def allow(self, cells: float) -> None:
        """Allow more work, for numbers that came from another file."""
        self._budget += _CELLS_PER_CHARACTER * cells

    def skip_statement(self) -> None:
        """Pass over the rest of a statement that doesn't run."""
        depth = 0
        line = self.line
        while (character := self.peek()) and (depth or character not in ";,\n"):
            is_transpose = character == "'" and re.match(r"[\w)\]}.']", self._text[self._at - 1])
            if is_transpose or not self.match(_STRING):
                self.match(_SKIPPED)
                depth = max(depth + (character in "([{") - (character in ")]}"), 0)
        if depth:
            self.fail("a bracket opened here is not closed", line)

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
        if symbol in _RELATIONS or symbol in _LOGIC:
            return (_RELATIONS | _LOGIC)[symbol](left, right)
        return _OPERATORS[symbol[-1]](left.astype(float), right.astype(float))

    def expression(self, in_row: bool = False) -> Any:
        """Read an expression; true and false are arrays of booleans."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self.fail(f"brackets are nested more than {MAX_DEPTH} deep")
        value = self._chain([("||", "|"), ("&&", "&"), tuple(_RELATIONS)], in_row)
        self._depth -= 1
        return value

    def _chain(self, levels: list[tuple[str, ...]], in_row: bool) -> Any:
        """Read operands joined by the loosest of some levels of operators."""
        if not levels:
            return self._range(in_row)
        value = self._chain(levels[1:], in_row)
        while symbol := self.take(*levels[0]):
            value = self._apply(symbol, value, self._chain(levels[1:], in_row))
        return value

    def _range(self, in_row: bool) -> Any:
        parts = [self._sum(in_row)]
        while len(parts) < 3 and self.take(":"):
            parts.append(self._sum(in_row))
        if len(parts) == 1:
            return parts[0]
        if any(self.numeric(part).size != 1 or not np.isfinite(part).all() for part in parts):
            self.fail("the ends of a range must be single, finite numbers")
        first, *steps, last = (float(part.item()) for part in parts)
        step = steps[0] if steps else 1.0
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        self.spend(count)
        return first + step * np.arange(int(count))[None, :]

    def _sum(self, in_row: bool) -> Any:
        """Read a sum. In a matrix row, a sign with a blank only before it starts the next cell."""
        value = self._product(in_row)
        while True:
            at = self._after_blanks()
            starts_cell = in_row and at > self._at and not self._text[at + 1 : at + 2].isspace()
            if starts_cell or not (symbol := self.take("+", "-")):
                break
            value = self._apply(symbol, value, self._product(in_row))
        return value

    def _signed(self, operand: Callable[[], Any]) -> Any:
        symbols = []
        while symbol := self.take("+", "-", "~", "!"):
            symbols.append(symbol)
        value = operand()
        for symbol in reversed(symbols):
            self.spend(self.numeric(value).size)
            value = value == 0 if symbol in "~!" else value * (-1.0 if symbol == "-" else 1.0)
        return value

    def _product(self, in_row: bool) -> Any:
        def power() -> Any:
            value = self._operand(in_row)
            while self._text.startswith(("'", ".'"), self._at) and not isinstance(value, str):
                self.take("'", ".'")
                value = self.numeric(value).T if isinstance(value, np.ndarray) else value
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
            return text[1:-1].replace(2 * text[0], text[0])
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
            if called:
                value = self._part(self.numeric(value))
            self.spend(value.size if isinstance(value, np.ndarray) else _cells(value))
            return value
        if name in _FUNCTIONS and called:
            value = _FUNCTIONS[name](self.numeric(self.expression()).astype(float))
            self.expect(")")
            return value
        if name in SHAPE_FUNCTIONS and called:
            arguments = [self.numeric(self.expression())]
            while self.take(","):
                arguments.append(self.numeric(self.expression()))
            self.expect(")")
            try:
                return SHAPE_FUNCTIONS[name](self.spend, *arguments)
            except (TypeError, ValueError) as error:
                if isinstance(error, CaseError):
                    raise
                self.fail(f"{name} can't take these arguments")
        if name in _CONSTANTS and not called:
            return np.array([[_CONSTANTS[name]]])
        self.fail(f"{name!r} is not a number, or a name or function that case files may use")

    def _subscript(self, length: int) -> np.ndarray | None:
        """Read one subscript as positions from 0, which may pass the end; None for a colon."""
        if self.take(":"):
            return None
        outer = self.values.get("end")
        self.values["end"] = np.array([[float(length)]])
        index = self.numeric(self.expression()).ravel("F")
        del self.values["end"]
        if outer is not None:
            self.values["end"] = outer
        if index.dtype == bool:
            return np.flatnonzero(index)
        if not ((index >= 1) & (index < 2**31) & (index == np.floor(index))).all():
            self.fail("an index must be a whole number from 1 up")
        return index.astype(int) - 1

    def subscripts(self, shape: tuple[int, ...]) -> list[np.ndarray | None]:
        """Read "rows, columns)" for a matrix, or "positions)" for a row or column."""
        if 1 in shape and _ONE_SUBSCRIPT.match(self._text, self._at):
            only = self._subscript(math.prod(shape))
            self.expect(")")
            return [None, only] if shape[0] == 1 else [only, None]
        chosen = []
        for length, closing in zip(shape, ",)"):
            chosen.append(self._subscript(length))
            self.expect(closing)
        return chosen

    def _part(self, matrix: np.ndarray) -> np.ndarray:
        places = []
        for index, length in zip(self.subscripts(matrix.shape), matrix.shape):
            places.append(np.arange(length) if index is None else index)
            if places[-1].max(initial=-1) >= length:
                self.fail(f"an index must be a whole number from 1 to {length}")
        self.spend((len(places[0]) + 1) * (len(places[1]) + 1))
        return matrix[np.ix_(*places)]

    def _row(self, closing: str) -> list[Any]:
        """Read the cells of a row: plain floats, or else whatever its expressions give."""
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
            row.append(self.expression(in_row=True))
            touching = self._after_blanks() == self._at
            if not self.take(",") and touching and self.peek() not in (";", "\n", closing):
                self.unexpected("a blank or a comma")
        return row

    def _side_by_side(self, cells: list[Any]) -> list[list[float]]:
        """Return the rows of numbers that one row of cells stands for."""
        if not cells or isinstance(cells[0], float):
            return [cells] if cells else []
        blocks = [cell for cell in cells if self.numeric(cell).size]
        if len({len(block) for block in blocks}) > 1:
            self.fail("matrices side by side must have as many rows")
        return np.hstack(blocks).tolist() if blocks else []

    def _matrix(self, closing: str) -> Any:
        rows: list[list[Any]] = []
        lines = []
        opened = self.line
        while not self.take(closing):
            if not self.peek():
                self.fail(f"the bracket opened here has no closing {closing!r}", opened)
            line = self.line
            cells = self._row(closing)
            if cells and (closing == "}" or all(isinstance(cell, str | list) for cell in cells)):
                new = [cells]  # names, also when they are appended with square brackets
            else:
                new = self._side_by_side(cells)
            rows += new
            lines += [line] * len(new)
            self.take(";\n", ";", "\n")
        are_texts = [isinstance(row[0], str | list) for row in rows]
        if closing == "}" or (rows and all(are_texts)):
            return rows
        if any(are_texts):
            self.fail("expected a number, but found text", lines[are_texts.index(True)])
        lengths = list(map(len, rows))
        usual = int(np.bincount(lengths[:1] + lengths * 2).argmax()) if rows else 0
        for length, line in zip(lengths, lines):
            if length != usual:
                self.fail(f"ragged row: it has {length} columns, and the others have {usual}", line)
        self.row_lines = lines
        return np.array(rows, dtype=float).reshape(len(rows), usual)

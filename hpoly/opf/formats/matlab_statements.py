"""The statements of a MATPOWER case file."""

import codecs
import re
from typing import Any

import numpy as np

from hpoly.opf.case import check_field
from hpoly.opf.columns import INDEX_FUNCTIONS
from hpoly.opf.formats.matlab_expressions import NAME, Scanner

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_FUNCTION_NAME = re.compile(r"[^\n%;,]*+")


def decode(data: bytes) -> str:
    """Return a file's text with plain line ends; only comments and names can be outside ASCII."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a\x00")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _without_block_comments(text: str) -> str:
    if "%{" not in text:
        return text
    lines, depth = text.split("\n"), 0
    for at, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[at] = ""
    return "\n".join(lines)


def _name_list(scanner: Scanner) -> list[str]:
    names = []
    while not scanner.take("]"):
        names.append(scanner.take("~") or scanner.match(NAME) or scanner.unexpected("a name"))
        scanner.take(",")
    return names


def _bind_columns(scanner: Scanner, names: list[str], numbers: dict[str, int]) -> None:
    if len(names) > len(numbers):
        scanner.fail(f"the index function has only {len(numbers)} outputs")
    scanner.values.update(
        (name, np.array([[float(n)]])) for name, n in zip(names, numbers.values())
    )


def _assign_part(scanner: Scanner, name: str) -> None:
    if name not in scanner.values:
        scanner.fail(f"{name}(...) is not a statement that case files may use")
    matrix = scanner.numeric(scanner.values[name]).copy()
    scanner.spend(matrix.size / 20)
    places = scanner.indices(matrix)
    scanner.expect("=")
    value, shape = scanner.numeric(scanner.expression()), matrix[places].shape
    if value.size != 1 and value.squeeze().shape != matrix[places].squeeze().shape:
        scanner.fail(f"a {value.shape} matrix does not fit a {shape} part of {name}")
    matrix[places] = value if value.size == 1 else value.reshape(shape)
    scanner.values[name] = matrix


def parse(data: bytes, source: str) -> tuple[dict[str, Any], dict[str, list[int]]]:
    """Return a case file's fields, and the line of each row of its tables."""
    scanner = Scanner(_without_block_comments(decode(data)), source)
    outputs: list[str] = []
    lines: dict[str, list[int]] = {}
    structs: set[str] = set()
    ended = False
    with np.errstate(all="ignore"):
        while scanner.peek():
            if scanner.take(";", ",", "\n"):
                continue
            line = scanner.line
            name = scanner.take("[") or scanner.match(NAME) or scanner.unexpected("a statement")
            if name in ("end", "endfunction", "return"):
                ended = True
            elif ended or (name == "function" and (outputs or scanner.values)):
                scanner.fail("a statement after the end of the case's function is not supported")
            elif name == "function":
                outputs = _name_list(scanner) if scanner.take("[") else [scanner.match(NAME)]
                scanner.expect("=")
                scanner.match(_FUNCTION_NAME)
            elif name == "define_constants":
                for numbers in INDEX_FUNCTIONS.values():
                    _bind_columns(scanner, list(numbers), numbers)
            elif name == "[":
                names = _name_list(scanner)
                scanner.expect("=")
                function = scanner.match(NAME)
                if function not in INDEX_FUNCTIONS:
                    scanner.fail(
                        f"a call of {function!r} is not a statement that case files may use"
                    )
                _bind_columns(scanner, names, INDEX_FUNCTIONS[function])
            elif scanner.take("("):
                _assign_part(scanner, name)
            elif scanner.take("="):
                scanner.row_lines = []
                scanner.values[name], lines[name] = scanner.expression(), scanner.row_lines
                if name in structs:
                    scanner.fail(
                        f"{name} is replaced as a whole, which case files may not do", line
                    )
                if "." in name:
                    structs.add(name.partition(".")[0])
                    check_field(name.split(".")[1], scanner.values[name], f"{source}, line {line}")
            else:
                scanner.fail(f"{name!r} does not start a statement that case files may use", line)
            if scanner.peek() not in (";", ",", "\n", ""):
                scanner.unexpected("the end of the statement")
    if len(outputs) > 1:  # version 1 returns the tables one by one
        fields = {name: name for name in outputs if name in scanner.values}
    else:
        prefix = (outputs[0] if outputs else "mpc") + "."
        fields = {
            name.removeprefix(prefix): name for name in scanner.values if name.startswith(prefix)
        }
    return (
        {field: scanner.values[name] for field, name in fields.items()},
        {field: lines.get(name, []) for field, name in fields.items()},
    )

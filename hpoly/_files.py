"""Writing a file whole or not at all."""

import os
from collections.abc import Iterable
from pathlib import Path

from hpoly._errors import FileError


def write_text(path: str | os.PathLike[str], pieces: Iterable[str]) -> None:
    """Write UTF-8 text beside `path`, and move it there only once it is complete."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise FileError(f"can't write {os.fspath(path)}: it exists and is not a regular file")
    partial = target.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        try:
            with open(
                partial, "x", encoding="utf-8", errors="backslashreplace", newline=""
            ) as file:
                file.writelines(pieces)
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"can't write {os.fspath(path)}: {error.strerror}") from error

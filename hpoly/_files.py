"""Writing a file whole or not at all."""

import os
from collections.abc import Iterable
from pathlib import Path

from hpoly._errors import FileError


def write_text(path: str | os.PathLike[str], pieces: Iterable[str]) -> None:
    """Write UTF-8 text. Bytes of a file name that are no UTF-8 come out as escapes."""
    write_bytes(path, (piece.encode(errors="backslashreplace") for piece in pieces))


def write_bytes(path: str | os.PathLike[str], pieces: Iterable[bytes]) -> None:
    """Write beside `path`, and move the file there only once it is complete."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise FileError(f"can't write {os.fspath(path)}: it exists and is not a regular file")
    partial = target.with_name(f".{os.urandom(8).hex()}.partial")
    try:
        try:
            with open(partial, "xb") as file:
                file.writelines(pieces)
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"can't write {os.fspath(path)}: {error.strerror}") from error

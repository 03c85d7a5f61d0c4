"""Imports of the packages that come with an extra."""

import importlib
import importlib.util
from types import ModuleType

from hpoly._errors import NotInstalledError


def is_installed(module: str) -> bool:
    """Tell whether a module could be imported, without the time that importing it takes."""
    return importlib.util.find_spec(module) is not None


def require(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import a module, or say which package to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise NotInstalledError(
            f"{purpose} needs {package}, which is not installed; run: pip install {package}"
        ) from error

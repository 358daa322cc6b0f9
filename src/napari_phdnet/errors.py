"""The errors and warnings that this package raises on purpose."""

from importlib import import_module
from typing import Any


class InputError(ValueError):
    """An image, PSF, setting or file cannot be used. The message names the cause and the remedy."""


class PhDNetWarning(UserWarning):
    """The run goes on, but something about it deserves a look."""


def require(module: str, *, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}. Install napari-phdnet with its '{extra}' extra: "
            f'pip install ".[{extra}]" in its folder.'
        ) from error

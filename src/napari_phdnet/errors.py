"""The errors and warnings that this package raises on purpose."""

from importlib import import_module
from typing import Any


class InputError(ValueError):
    """An image, PSF, setting or file cannot be used. The message names the cause and the remedy."""


class PhDNetWarning(UserWarning):
    """The run goes on, but something about it deserves a look."""


class VerdictWarning(PhDNetWarning):
    """The result should not be trusted."""


def require(module: str, *, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}. Install napari-phdnet with its '{extra}' extra: "
            f'pip install ".[{extra}]" in its folder.'
        ) from error


def is_out_of_memory(error: BaseException) -> bool:
    """PyTorch's allocators for CUDA, MPS and the CPU each say it in their own words."""
    signs = ("out of memory", "can't allocate memory", "not enough memory", "alloc_failed")
    return isinstance(error, MemoryError) or any(sign in str(error).lower() for sign in signs)


def explain(error: BaseException) -> str:
    """Any failure in words for the user."""
    if isinstance(error, InputError):
        return str(error)
    if is_out_of_memory(error):
        return (
            "Out of memory. Turn the iterates off, take one plane or a smaller tile, "
            "or close other programs."
        )
    if isinstance(error, OSError) and "c10.dll" in str(error):
        return (
            "PyTorch could not load c10.dll, which can happen on Windows when Qt was loaded first. "
            'Start napari with: python -c "import torch, napari; napari.Viewer(); napari.run()"'
        )
    return f"Unexpected {type(error).__name__}: {error}"

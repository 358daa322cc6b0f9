"""Deconvolution of photon-starved images with PhD-Net.

The names in ``__all__`` are the public interface. The modules below this one are private.
"""

from typing import TYPE_CHECKING, Any

from .errors import PhDNetWarning

if TYPE_CHECKING:
    from .api import Result, deconvolve, iterate, restore

__all__ = ["PhDNetWarning", "Result", "deconvolve", "iterate", "restore"]


def __getattr__(name: str) -> Any:
    """Load torch only when it is needed."""
    if name in __all__:
        from . import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

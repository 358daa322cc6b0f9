"""Handing freed memory back to the system."""

import ctypes
import sys

LARGE = 3_000_000
"""Pixels of a canvas. Below this, memory matters less than the time it takes to map it again."""

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed() -> None:
    """The GNU C library keeps freed arrays of under 32 MB, and is poor at reusing aligned ones.

    Over a few tiles of a volume, such holes grow larger than all the arrays in use.
    """
    if _TRIM is not None:
        _TRIM(0)

"""Handing freed memory back to the system."""

import ctypes
import sys

import torch

_LARGE = 3_000_000
"""Pixels of a canvas. Below this, memory matters less than the time it takes to map it again."""

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed(device: torch.device, pixels: int) -> None:
    """Before work on that many ``pixels``.

    The GNU C library keeps freed arrays of under 32 MB, and is poor at reusing aligned ones. Over a
    few tiles of a volume, such holes grow larger than all the arrays in use.
    """
    if _TRIM is not None and device.type == "cpu" and pixels > _LARGE:
        _TRIM(0)

"""Refusing a file whose header cannot be true, before any memory is spent on it."""

import math
from collections.abc import Sequence
from pathlib import Path

import psutil

from ..errors import InputError


def check_claim(path: Path, shape: Sequence[int], itemsize: int, packing: float) -> None:
    """``packing`` is the best ratio that the file's compression could reach."""
    claimed, size = math.prod(shape) * itemsize, path.stat().st_size
    described = f"{'×'.join(map(str, shape))} pixels ({claimed / 1e9:.3g} GB)"
    if claimed > packing * size:
        raise InputError(
            f"{path} claims {described}, but has only {size:,} bytes. "
            "It is truncated or damaged: copy or export it again."
        )
    if claimed > psutil.virtual_memory().total:
        raise InputError(
            f"{path} holds {described}, more than this computer's memory. "
            "Convert it to OME-Zarr, which is read chunk by chunk."
        )

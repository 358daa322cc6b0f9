"""Cutting a batch of images into pieces that stay in a CPU's cache while they are worked on."""

import torch
from torch import Tensor

_BYTES = 2_000_000
"""For each thread."""

Slab = tuple[slice, ...]


def in_pieces(x: Tensor) -> bool:
    """Other devices, and gradients, are quicker with one piece."""
    return x.is_cpu and not torch.is_grad_enabled()


def slabs(x: Tensor, axis: int = 2, ends: tuple[int, int] = (0, 0)) -> list[Slab]:
    """Indices that cut ``x`` across an ``axis``, without so many slices at its two ``ends``."""
    length = x.shape[axis]
    fitting = max(_BYTES * torch.get_num_threads() * length // x.nbytes, 1)
    step = fitting if in_pieces(x) else length
    stop, before = length - ends[1], (slice(None),) * axis
    return [(*before, slice(at, min(at + step, stop))) for at in range(ends[0], stop, step)]

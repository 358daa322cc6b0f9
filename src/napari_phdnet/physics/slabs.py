"""Cutting a batch of images into pieces that stay in a CPU's cache while they are worked on."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import torch
from torch import Tensor

from ..heap import fresh

_BYTES = 2_000_000
"""For each thread."""

Slab = tuple[slice, ...]
Function = TypeVar("Function", bound=Callable[..., Tensor])


def in_pieces(x: Tensor) -> bool:
    """Other devices, and gradients, are quicker with one piece."""
    return x.is_cpu and not torch.is_grad_enabled()


def slabs(x: Tensor, axis: int = 2) -> list[Slab]:
    """Indices that cut ``x`` across an ``axis``."""
    length = x.shape[axis]
    fitting = max(_BYTES * torch.get_num_threads() * length // x.nbytes, 1)
    step = fitting if in_pieces(x) else length
    return [(*[slice(None)] * axis, slice(at, at + step)) for at in range(0, length, step)]


def slabwise(function: Function, axis: int = 2) -> Function:
    """The same function, computed a slab at a time, so that its interim results stay small.

    It must treat each slice across the ``axis`` by itself, and keep the shape and type. Only the
    first argument is cut, and a 2-D image never is: its tiles are small enough.
    """

    @wraps(function)
    def in_slabs(first: Tensor, *others: Any) -> Tensor:
        if first.ndim < 5 or len(pieces := slabs(first, axis)) == 1:
            return function(first, *others)
        whole = fresh(first.shape, first.dtype, first.device)
        for slab in pieces:
            whole[slab] = function(first[slab], *others)
        return whole

    return cast(Function, in_slabs)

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
Function = TypeVar("Function", bound=Callable[..., Any])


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


def slabwise(function: Function, axis: int = 2) -> Function:
    """The same function, computed a slab at a time, so that its interim results stay small.

    It must treat each slice across the ``axis`` by itself, and return one or more volumes.
    Arguments with no extent along that axis go whole to every slab. 2-D images are never cut:
    their tiles are small enough.
    """

    def part(argument: Any, slab: Slab) -> Any:
        extends = isinstance(argument, Tensor) and argument.shape[axis : axis + 1] > (1,)
        return argument[slab] if extends else argument

    @wraps(function)
    def in_slabs(first: Tensor, *others: Any) -> Any:
        if first.ndim < 5 or len(pieces := slabs(first, axis)) == 1:
            return function(first, *others)
        wholes: list[Tensor] = []
        for slab in pieces:
            result = function(first[slab], *(part(other, slab) for other in others))
            parts = result if isinstance(result, tuple) else [result]
            wholes = wholes or [_lengthened(piece, axis, first.shape[axis]) for piece in parts]
            for whole, piece in zip(wholes, parts, strict=True):
                whole[slab] = piece
        return tuple(wholes) if isinstance(result, tuple) else wholes[0]

    return cast(Function, in_slabs)


def _lengthened(piece: Tensor, axis: int, length: int) -> Tensor:
    return fresh((*piece.shape[:axis], length, *piece.shape[axis + 1 :]), piece.dtype, piece.device)

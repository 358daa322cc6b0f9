"""Running layers on a large volume a strip at a time, so that little of it is held twice."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor

from ..heap import fresh
from ..physics.slabs import in_pieces

_VOXELS, _NARROWEST = 250_000, 30
"""Of a strip. Narrower ones would spend too much on their overlap."""


def stripwise(
    layers: Callable[..., list[Tensor]],
    images: Sequence[Tensor],
    reach: int,
    into: Tensor | None = None,
) -> list[Tensor]:
    """What ``layers`` make of the ``images``.

    A voxel of a result must depend on those within ``reach`` alone. The first result may be written
    ``into`` one of the images, and only that one may be used up. A 2-D image is never cut: its
    tiles are small enough.
    """
    first = images[0]
    length, axis = max((n, axis) for axis, n in enumerate(first.shape[2:], 2))
    count = min(first[0, 0].numel() // _VOXELS, length // _NARROWEST)
    if first.ndim < 5 or count < 2 or not in_pieces(first):
        return layers(*images)

    def cut(start: int, stop: int) -> list[Tensor]:
        start, stop = max(start - reach, 0), min(stop + reach, length)
        views = [image.narrow(axis, start, stop - start) for image in images]
        return [v.clone() if image is into else v for v, image in zip(views, images, strict=True)]

    strips = list(pairwise(length * k // count for k in range(count + 1)))
    wholes, parts = [] if into is None else [into], cut(*strips[0])
    for k, (start, stop) in enumerate(strips, 1):
        results = layers(*parts)
        parts = cut(*strips[k]) if k < count else []  # Before their overlap is overwritten.
        wholes += [_unfilled(result, first.shape[2:]) for result in results[len(wholes) :]]
        for whole in wholes:
            kept = results.pop(0).narrow(axis, min(reach, start), stop - start)
            whole.narrow(axis, start, stop - start).copy_(kept)
    return wholes


def _unfilled(like: Tensor, sides: torch.Size) -> Tensor:
    """With its channels last."""
    batch, channels, *_ = like.shape
    return fresh((batch, *sides, channels), like.dtype, like.device).movedim(-1, 1)

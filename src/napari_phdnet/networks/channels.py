"""Between the solver's images, each in one piece, and a U-Net's, which have their channels last."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..heap import fresh
from ..physics.slabs import in_pieces, slabs


def interleaved(images: Sequence[Tensor], dtype: torch.dtype) -> Tensor:
    """The images as the channels of one."""
    (batch, _, *shape), device = images[0].shape, images[0].device
    if not in_pieces(images[0]):
        return torch.cat([image.to(dtype) for image in images], 1)
    channels = sum(image.shape[1] for image in images)
    x = fresh((batch, *shape, channels), dtype, device).movedim(-1, 1)
    for slab in slabs(x):
        x[slab] = torch.cat([image[slab] for image in images], 1)
    return x


def planar(x: Tensor, dtype: torch.dtype) -> Tensor:
    """With each channel in one piece."""
    if not in_pieces(x):
        return x.contiguous().to(dtype)
    out = fresh(x.shape, dtype, x.device)
    for slab in slabs(x):
        out[slab] = x[slab]
    return out

"""Fixed filters that prepare what a U-Net sees."""

import torch
from torch import Tensor


def compress(x: Tensor) -> Tensor:
    """Linear up to about 2, and a square root beyond."""
    return x * (1 + x.abs() / 2).rsqrt()


def binomial(x: Tensor, *spacings: int) -> Tensor:
    """Smooth each axis with the periodic kernel (¼, ½, ¼), once at each of the ``spacings``."""
    for spacing in spacings:
        for axis in range(2, x.ndim):
            x = torch.lerp(x, (x.roll(spacing, axis) + x.roll(-spacing, axis)) / 2, 0.5)
    return x

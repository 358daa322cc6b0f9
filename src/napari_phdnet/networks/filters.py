"""Fixed filters that prepare what a U-Net sees."""

from torch import Tensor


def compress(x: Tensor) -> Tensor:
    """Linear up to about 2, and a square root beyond."""
    return x * (1 + x.abs() / 2).rsqrt()


def binomial(x: Tensor, *spacings: int) -> Tensor:
    """Smooth each axis with the periodic kernel (¼, ½, ¼), once at each of the ``spacings``."""
    for spacing in spacings:
        for axis in range(2, x.ndim):
            pair = x + x.roll(spacing, axis)
            x = pair.roll(-spacing, axis).add_(pair)
        x = x.mul_(0.25 ** (x.ndim - 2))
    return x

"""Winograd's convolution along the first axis, which needs less than half of the products.

A block of n slices of the result depends on n + 2 of the input. Those are mixed by a fixed matrix,
each mixture is convolved along the other axes alone, and a second matrix mixes the answers. In
float32 that rounds a few times more than the plain sum does. It does not suit bfloat16.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from ..heap import scratch

_POINTS = (0, 1, -1, 0.5, -0.5, 2, -2, 0.75, -4 / 3)
"""Where the polynomials are evaluated, besides infinity. These keep the matrices' entries small."""
_GROUP_BYTES = 3_000_000
"""Blocks are taken together until one mixture of each makes this much, to have fewer calls."""
_FOR_A_VALUE, _IN_ALL = 250, 4e8
"""The products of a plain convolution that outweigh the mixing, and the price of more calls."""

Flat = Callable[[Tensor, Tensor, Tensor, Tensor | None], object]
"""Given out, x, a weight and a bias, it adds their 2-D convolution to out."""


def pays(x: Tensor, weight: Tensor) -> bool:
    products = min(weight.shape[:2]) * weight[0, 0].numel()
    suitable = len(x) == 1 and x.dtype == torch.float32 and weight.shape[2] == 3
    return suitable and products > _FOR_A_VALUE and products * x.numel() > _IN_ALL


def convolve(
    x: Tensor, weight: Tensor, out: Tensor, flat: Flat, bias: Tensor | None, adding: bool
) -> None:
    """Write to ``out``, or add to it. With a ``bias``, the result is also rectified.

    ``x`` and ``out`` are single images with their channels last, and ``weight`` is 3 wide.
    """
    length = x.shape[2]
    size = min(range(4, len(_POINTS)), key=lambda n: -(-length // n) * (n + 2))
    mix, spread, unmix = _matrices(size)
    weights = torch.einsum("kj,oij...->ko...i", spread, weight).contiguous().movedim(-1, 2)
    sides = x.shape[3:]
    if x.ndim == 4:  # A slice is then an image of one row.
        weights, sides = weights.unsqueeze(3), torch.Size([1, *sides])
    source, target = (image[0].movedim(0, -1).view(length, -1) for image in (x, out))
    blocks = -(-length // size)
    group = min(max(_GROUP_BYTES // target[0].nbytes, 1), blocks)
    mixtures, answers = scratch(*((size + 2, group, rows.shape[1]) for rows in (source, target)))

    def as_images(slices: Tensor) -> Tensor:
        return slices.view(len(slices), *sides, -1).movedim(-1, 1)

    for first in range(0, blocks, group):
        count = min(group, blocks - first)
        for run, taken, windows in _windows(source, first, count, size, 1):
            part = mix[:, taken].expand(len(windows), -1, -1)
            torch.bmm(part, windows, out=mixtures[:, run].transpose(0, 1))
        for k, (mixture, answer) in enumerate(zip(mixtures, answers, strict=True)):
            # The answer at the point 1 goes whole into every slice, so it can carry the bias.
            constant = bias if k == _POINTS.index(1) else None
            flat(
                as_images(answer[:count].zero_()), as_images(mixture[:count]), weights[k], constant
            )
        for run, taken, windows in _windows(target, first, count, size, 0):
            part = unmix[taken].expand(len(windows), -1, -1)
            windows.baddbmm_(part, answers[:, run].transpose(0, 1), beta=int(adding))
            if bias is not None:
                windows.relu_()


def _windows(
    rows: Tensor, first: int, count: int, size: int, halo: int
) -> Iterator[tuple[slice, slice, Tensor]]:
    """The rows of ``count`` blocks with their ``halo``, in runs that the ends cut short alike.

    Each run has its place among the blocks, the rows of a window that exist, and the windows.
    """
    stop, whole = first + count, (len(rows) - halo) // size
    cuts = sorted({first, stop, *(n for n in (halo, whole) if first < n < stop)})
    for begin, end in pairwise(cuts):
        top = begin * size - halo
        taken = slice(max(-top, 0), min(size + 2 * halo, len(rows) - top))
        windows = rows[top + taken.start :].unfold(0, taken.stop - taken.start, size)
        yield slice(begin - first, end - first), taken, windows[: end - begin].transpose(1, 2)


@cache
def _matrices(size: int) -> tuple[Tensor, ...]:
    """For the input, the weights and the answers, by the method of Toom and Cook."""

    def values(terms: int) -> np.ndarray:
        finite = np.vander(_POINTS[: size + 1], terms, increasing=True)
        return np.vstack([finite, np.eye(terms)[-1]])

    mix, spread, unmix = np.linalg.inv(values(size + 2)).T, values(3), values(size).T
    return tuple(torch.tensor(m, dtype=torch.float32).contiguous() for m in (mix, spread, unmix))

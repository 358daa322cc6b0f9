"""First guesses for pixels that were not observed: holes in a frame, and the world around it."""

from collections.abc import Sequence

import numpy as np

from .levels import block_sums


def fill_holes(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A copy in which each unknown pixel has the mean of the nearest known ones."""
    if known.all():
        return image.copy()
    if not known.any():
        return np.zeros_like(image)
    sums, counts = (block_sums(a, [2] * image.ndim) for a in (np.where(known, image, 0), known))
    coarse = fill_holes((sums / np.maximum(counts, 1)).astype(image.dtype), counts > 0)
    for axis in range(image.ndim):
        coarse = coarse.repeat(2, axis)
    return np.where(known, image, coarse[tuple(map(slice, image.shape))])


def extend(image: np.ndarray, margins: Sequence[tuple[int, int]]) -> np.ndarray:
    """Pad by mirroring. Where the two margins of an axis meet around the back, they are blended."""
    for axis, (before, after) in enumerate(margins):
        gap = before + after
        if gap == 0:
            continue
        image = np.moveaxis(image, axis, -1)
        mirrored = np.pad(image, [(0, 0)] * (image.ndim - 1) + [(gap, gap)], "symmetric")
        ramp = np.clip((np.arange(gap) + 0.5 - after) * 2 / gap + 0.5, 0, 1)
        share = (ramp**2 * (3 - 2 * ramp)).astype(image.dtype)
        bridge = (1 - share) * mirrored[..., -gap:] + share * mirrored[..., :gap]
        image = np.concatenate([bridge[..., after:], image, bridge[..., :after]], -1)
        image = np.moveaxis(image, -1, axis)
    return np.ascontiguousarray(image)

"""Fill: the constant that stitching, registration and deskewing leave where nothing was seen.

True darkness can be constant too, as the zeros of an X-ray image are. The two differ at the edge.
Light that went through a lens fades, and fill ends at a cliff, beyond which all is noisy.
"""

from collections.abc import Collection, Iterable

import numpy as np
from scipy import ndimage

from .noise import lattice_step

_RUN = 8
"""This many equal pixels in a row or a column are more than noise gives."""
_FEWEST = 24
_CANDIDATES = 4
_NEAR = 2
"""Pixels on each side, among which the share of fill is counted."""


def _run_starts(values: np.ndarray, axis: int) -> np.ndarray:
    """Where a run begins, along the ``axis`` that this moves to the front."""
    lines = np.moveaxis(values, axis, 0)
    equal, length = lines[1:] == lines[:-1], 1
    while length < _RUN - 1:
        step = min(length, _RUN - 1 - length)
        equal, length = equal[step:] & equal[:-step], length + step
    return np.asarray(equal)


def _in_runs(values: np.ndarray) -> np.ndarray:
    inside = np.zeros(values.shape, bool)
    for axis in (-2, -1):
        starts = _run_starts(values, axis)
        for offset in range(_RUN if starts.any() else 0):
            np.moveaxis(inside, axis, 0)[offset : offset + len(starts)] |= starts
    return inside


def find_fill(values: np.ndarray, observed: np.ndarray) -> set[float]:
    """The values that are fill."""
    constant = _in_runs(values) & observed
    if not _FEWEST <= constant.sum() < observed.sum():
        return set()
    levels, counts = np.unique(
        values[constant][:: constant.sum() // 100_000 | 1], return_counts=True
    )
    commonest = levels[np.argsort(-counts)[:_CANDIDATES]]
    return {float(v) for v in commonest if _is_fill(values, v, constant, observed)}


def _is_fill(values: np.ndarray, level: float, constant: np.ndarray, observed: np.ndarray) -> bool:
    equal = values == level
    region = constant & equal
    beside = _grown(region, (-2, -1)) & observed & ~region
    rim = np.argwhere(
        beside if beside.any() else rim_of(region) & observed
    )  # Or it is whole planes.
    if region.sum() < _FEWEST or len(rim) < _RUN:
        return False
    rim = rim[:: len(rim) // 2000 + 1]
    around = np.indices([2 * _NEAR + 1] * 2).reshape(2, -1) - _NEAR
    rows, columns = (
        (rim[:, axis, None] + around[axis]).clip(0, values.shape[axis] - 1) for axis in (-2, -1)
    )
    nearby = values[(*rim.T[:-2, :, None], rows, columns)].astype(float)
    beyond = np.where((nearby != level) & np.isfinite(nearby), nearby, np.nan)
    if np.median(np.mean(nearby == level, axis=1)) > 0.5 or not _is_noisy(beyond):
        return False
    jumps = np.abs(values[tuple(rim.T)].astype(float) - level)
    jump, heights = float(np.median(jumps)), np.nan_to_num(np.abs(beyond - level)).max(1)
    # Where a background was clipped, light rises from it over several pixels.
    gradual = np.median(jumps / np.maximum(heights, 1e-300)) < 0.38
    if gradual or jump < 1.5 * (lattice_step(beyond[np.isfinite(beyond)]) or 0):
        return False
    if level < values[observed].max():
        return True
    # A saturated patch is constant too, but the light around it climbs towards its level.
    typical = float(np.median(values[observed & ~equal][::17]))
    return jump > 0.85 * (level - typical)


def _is_noisy(patches: np.ndarray) -> bool:
    """Noise makes most steps between neighbours turn back. A drawn scene does not."""
    side = 2 * _NEAR + 1
    square = patches.reshape(-1, side, side)
    steps = np.sign(np.diff(np.concatenate([square, square.swapaxes(1, 2)])))
    turns = steps[..., 1:] * steps[..., :-1]
    return bool(np.sum(turns < 0) > 0.15 * np.isfinite(turns).sum())


def _grown(region: np.ndarray, axes: Iterable[int]) -> np.ndarray:
    """By one pixel along each of the ``axes``."""
    grown = region.copy()
    for axis in axes:
        target, source = np.moveaxis(grown, axis, 0), np.moveaxis(region, axis, 0)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    return grown


def fill_mask(values: np.ndarray, levels: Collection[float]) -> np.ndarray:
    """Runs of these values, and the tips that taper from them. A lone such value is light."""
    if not levels:
        return np.zeros(values.shape, bool)
    equal = np.isin(values, list(levels))
    touching = ndimage.generate_binary_structure(values.ndim, values.ndim)
    return np.asarray(ndimage.binary_dilation(equal & _in_runs(values), touching, 2 * _RUN, equal))


def rim_of(fill: np.ndarray) -> np.ndarray:
    """Where interpolation may have mixed fill with light."""
    return np.asarray(_grown(fill, range(fill.ndim)) & ~fill)

"""Summaries of a frame's parts, from which its camera and its brightness are found."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.layout import Box
from ..geometry.tiles import whole
from ..physics.levels import floor_blocks
from .blocks import Blocks, sample_blocks
from .padding import find_padding, padding_mask, rim_of
from .pixels import Pixels, observed_pixels
from .ripple import Ripple, find_ripple
from .scan_shift import aligned_lines, find_scan_shift
from .stripes import Stripes, find_stripes
from .weights import MapSample, of_other_depth

_BLOCKS, _VALUES, _TOP = 12_000, 100_000, 64
"""How many blocks, pixel values and highest distinct values are kept of a frame."""


class Sought(NamedTuple):
    """What a survey looks for, besides the noise and the brightness."""

    padding: bool = True
    stripes: bool = True
    scan_shift: bool = True
    absolute_variance: bool = False
    """As `MapSample.absolute` has it."""


class Survey(NamedTuple):
    """In ADU, and without any no-data padding."""

    pixels: int
    total: float
    block_means: np.ndarray
    blocks: dict[int, Blocks]
    """For each size of bin."""
    values: np.ndarray
    top: np.ndarray
    """The highest distinct values."""
    top_counts: np.ndarray
    padding: set[float]
    box: Box = ()
    stripes: Stripes = Stripes()
    scan_shift: int = 0
    ripple: Ripple | None = None
    maps: MapSample | None = None


def survey_window(pixels: Pixels, share: float, sought: Sought) -> Survey:
    """`survey`, with the patterns along lines and the maps of variance and exposure."""
    pixels = pixels.map(np.asarray)
    shift = find_scan_shift(pixels.values, pixels.measured) if sought.scan_shift else 0
    pixels = aligned_lines(pixels, shift)
    values, measured = pixels.values, pixels.measured
    found = survey(values, [~measured], share, sought.padding)
    measured &= ~padding_mask(values, found.padding)
    maps = MapSample.of(pixels._replace(masks=[~measured]), share, sought.absolute_variance)
    # A scanner has no sensor, and the gaps in an exposure map are no offsets.
    has_stripes = sought.stripes and not shift and pixels.exposure is None
    stripes = find_stripes(values, measured) if has_stripes else Stripes()
    ripple = find_ripple(values, measured) if pixels.exposure is None else None
    other = of_other_depth(pixels, maps)
    if other.any() or stripes.names or ripple:  # None of them is the camera's noise.
        even = values - stripes.within(whole(values.shape))
        even -= ripple.within(even, measured) if ripple else 0
        blocks = sample_blocks(even, measured & ~other, int(_BLOCKS * share))
        found = found._replace(blocks=blocks)
    return found._replace(
        box=pixels.box, stripes=stripes, scan_shift=shift, ripple=ripple, maps=maps
    )


def survey(
    values: np.ndarray, masks: Sequence[np.ndarray], share: float, seek_padding: bool
) -> Survey:
    """``share`` is how much of its frame this part is."""
    observed = observed_pixels(values, masks)
    if padding := find_padding(values, observed) if seek_padding else set():
        padded = padding_mask(values, padding)
        observed &= ~(padded | rim_of(padded))
    seen = values[observed]
    top = np.unique(seen, return_counts=True)
    stride = max(seen.size // int(_VALUES * share + 1), 1) | 1
    return Survey(
        seen.size,
        float(seen.sum(dtype=float)),
        floor_blocks(values, observed),
        sample_blocks(values, observed, int(_BLOCKS * share)),
        np.append(seen[::stride], top[0][-1:]).astype(float),
        top[0][-_TOP:].astype(float),
        top[1][-_TOP:],
        padding,
    )


def without_padding(surveys: Sequence[Survey]) -> Sequence[Survey]:
    """Drop the parts that are all padding. They have no edge to tell it by, but the others do."""
    padding = {value for part in surveys for value in part.padding}
    return [part for part in surveys if len(part.top) != 1 or part.top[0] not in padding] or surveys


def joined(surveys: Sequence[Survey], name: str) -> np.ndarray:
    return np.concatenate([getattr(part, name) for part in surveys])

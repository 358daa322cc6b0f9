"""Measuring a detector's noise by photon transfer: the variance against the level.

What matters is the noise at the low frequencies that the PSF passes, where it can be mistaken for
structure. It is measured at high frequencies, where the scene is absent, and multiplied by a
correlation factor if neighbouring pixels share it. Where interpolation has all but emptied the
high frequencies, the pixels are binned first.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .blocks import BIN_SIZES, Blocks, frame_differences
from .spectra import PhotonTransfer, Spectra

_MOST_ROLL_OFF = 7
"""The power at high frequencies over that at the highest. Beyond it, pixels were interpolated."""
_ROUNDING, _ABOVE_ROUNDING = 0.15, 30
"""They were too if the highest hold only rounding (a twelfth of a step², and at most this), while
the low ones hold this many times more."""
_MOST_SPREAD = 3
"""Blocks of one brightness have about one variance if that is noise, and not if it is a scene."""
_ROLL_OFF_EXPONENT = 0.75
"""Along each axis, interpolation leaves a correlation factor of up to this power of the noise's
roll-off (in simulations of shifts, enlargements and debayering)."""
_BEYOND_LOW_BAND = 4
"""After debayering, the power at zero frequency over that in a plain block's low band."""
_BEYOND_HIGHEST = 60
"""On bins, the noise's power at zero frequency is at most this many times that in the highest band,
which has the least of the scene. Debayering gives about 22, and linear enlargement by four 55."""
_ENLARGED_TWICE = 300
"""The noise's roll-off after enlarging by two is about this, and after debayering about 75."""
_SAME_ROLL_OFF = 3
"""The factor by which the roll-off of the few quietest blocks may differ by chance."""
_LEAST_SKY_SNR = 10
"""Where undersampled stars hide the gain, the background is taken to have at least this S/N."""
_LEAST_TEMPORAL = 0.5
"""The share of the background's variance that must change from frame to frame. With less, the
frames are copies or running means, or their noise is mostly a fixed pattern."""


class Noise(NamedTuple):
    spectra: Spectra
    transfer: PhotonTransfer
    """At low frequencies."""
    correlation_factor: float
    """Low frequencies hold this many times the noise power of high ones."""


def measure_noise(frames: Sequence[Mapping[int, Blocks]]) -> Noise | None:
    """From the samples of one frame or several. None if too few blocks have any noise.

    Differences of frames are free of all that stands still in the scene. But a fixed pattern
    cancels in them too, so they are scaled to the single frames' variance in the background.
    """
    singles = {size: Blocks.joined([frame[size] for frame in frames]) for size in BIN_SIZES}
    if not (finest := Spectra(singles[1])).measurable:
        return None
    rounding = _ROUNDING * (quantisation_step(singles[1].pixels[:200]) or 0) ** 2
    if len(frames) > 1:
        differences = {
            size: Blocks.joined([frame_differences(a[size], b[size]) for a, b in pairwise(frames)])
            for size in BIN_SIZES
        }
        temporal = Spectra(differences[1])
        if temporal.measurable and (share := _share(temporal, finest)) > _LEAST_TEMPORAL:
            noise = _on_bins(temporal, differences, rounding)
            return noise._replace(transfer=noise.transfer.times(1 / min(share, 1)))
    return _on_bins(finest, singles, rounding)


def _share(temporal: Spectra, single: Spectra) -> float:
    """The variance of differences at the level of the single frames' background, over theirs."""
    ours, theirs = single.transfer, temporal.transfer
    return (theirs.variance + theirs.slope * (ours.level - theirs.level)) / (ours.variance + 1e-150)


def _on_bins(finest: Spectra, blocks: Mapping[int, Blocks], rounding: float) -> Noise:
    """On the smallest bins whose noise is nearly white. ``rounding`` adds at most so much variance.

    Bins let in the scene, whose spectrum falls as that of interpolated noise does. So they stop
    growing once the finer pixels' roll-off, which a scene only raises, rules out more enlargement.
    """
    spectra, is_noise = finest, False
    for size in BIN_SIZES[1:]:
        if (
            not spectra.measurable
            or spectra.rests_on_stars
            or not _is_interpolated(spectra, rounding)
        ):
            break
        finer, spectra = spectra, Spectra(blocks[size], size)
        is_noise |= spectra.measurable and spectra.spread() < _MOST_SPREAD
        if finer.quiet.roll_off(rounding) < _ENLARGED_TWICE:
            break
    if spectra.measurable and spectra.rests_on_stars:
        return _between_stars(_at_low_frequencies(spectra, rounding), finest.quiet, rounding)
    # A scene without noise looks interpolated too, but binning finds only the scene.
    return _at_low_frequencies(spectra if spectra.measurable and is_noise else finest, rounding)


def _between_stars(bound: Noise, sky: Spectra, rounding: float) -> Noise:
    """The noise of the ``sky``. The slope through all blocks is only an upper ``bound``."""
    low, high, highest = sky.plain_powers()
    if high > _MOST_ROLL_OFF * highest:  # It was interpolated, but bins would let in stars.
        factor = _BEYOND_LOW_BAND * low / (sky.transfer.variance + 1e-150)
    else:
        factor = _at_low_frequencies(sky, rounding).correlation_factor
    transfer = sky.transfer.times(factor)
    slope = min(bound.transfer.slope, transfer.variance**0.5 / _LEAST_SKY_SNR)
    return Noise(bound.spectra, transfer._replace(slope=slope, error=np.inf), factor)


def _at_low_frequencies(spectra: Spectra, rounding: float) -> Noise:
    """A fine scene passes for noise that is shared along both axes. But interpolation shares the
    noise of the quietest blocks too, so they bound that. A scan line's trail has only one axis."""
    lesser, greater = sorted(spectra.correlation_factors)
    on_both = min(lesser, spectra.quiet.roll_off(rounding) ** _ROLL_OFF_EXPONENT)
    factor = max(on_both, 1) ** 2 * greater / lesser
    if spectra.bin_size > 1:
        factor = min(factor, max(_BEYOND_HIGHEST * spectra.share_at_highest(), 1))
    return Noise(spectra, spectra.transfer.times(factor), factor)


def _is_interpolated(spectra: Spectra, rounding: float) -> bool:
    """Interpolation gives all blocks one roll-off. A crowded scene spares the quietest."""
    low, high, highest = spectra.plain_powers()
    _, quiet_high, quiet_highest = spectra.quiet.plain_powers()
    fall, quiet_fall = high / (highest + 1e-150), quiet_high / max(quiet_highest - rounding, 1e-150)
    only_rounding = highest < rounding and low > _ABOVE_ROUNDING * highest
    return _MOST_ROLL_OFF < fall <= _SAME_ROLL_OFF * quiet_fall or only_rounding


def has_noise(blocks: np.ndarray) -> bool:
    """With noise, the curvature often changes sign from pixel to pixel. In a drawn scene, not."""
    curvature = np.sign(np.diff(blocks[:: len(blocks) // 2000 + 1], 2))
    turns = curvature[..., 1:] * curvature[..., :-1]
    return bool(np.sum(turns < 0) > max(0.5 * np.sum(turns > 0), 0.02 * turns.size))


def quantisation_step(values: np.ndarray) -> float | None:
    """The spacing of the values, if the lowest 200 lie on one even grid, to 5% of a step."""
    levels = np.unique(values).astype(float)[:200]
    if len(levels) < 2:
        return None
    gaps = np.diff(levels)
    steps = np.round(gaps / gaps.min())
    # Any gap is near a multiple of a small enough step, so wide gaps are no evidence.
    widest = 20
    if steps[: len(steps) // 2 + 1].mean() > widest:
        return None
    near = steps < widest
    step = float(gaps[near].sum() / steps[near].sum())
    return step if np.abs(gaps[near] / step - steps[near]).max() < 0.05 else None

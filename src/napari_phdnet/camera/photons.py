"""From a window of an image to photons, with its bad pixels flagged and interpolated."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..physics.borders import fill_holes
from ..physics.poisson import anscombe
from .calibration import Calibration
from .padding import padding_mask, rim_of
from .pixels import Pixels
from .scan_shift import aligned_lines
from .spikes import find_spikes
from .weights import WEIGHT_RANGE, Weighting, exposure_weight

_LINEAR_RANGE = 0.9
"""The share of the full well up to which a CCD is usually specified to respond linearly."""
_DARKEST = -8.0
"""Photons. Read noise takes no pixel further below zero: only a fault or a wrong offset does."""
_MIXED_SHARE, _MIXED_SIGMAS = 0.5, 5
"""A pixel beside no-data padding is partly padding if it differs from its inner neighbours by this
share of their light, plus this much of their noise."""
_SPIKE_SIGMAS = 5
"""Of a noisy pixel's own noise, below which it is no spike."""
_LEAST_EXPOSURE = 0.02
"""Of the mean, and the least that the networks were trained on. Below it a pixel is left out."""
_WIDEST_GAP = 14
"""Pixels. A strip without exposure is filled in if it is no wider, as between chips."""
_RELIABLE = 0.5
"""Of the median weight."""


class Flaw(IntEnum):
    """Why a pixel is not used, as the image of bad pixels shows it."""

    MISSING = 1
    """NaN, masked, or flagged by the file."""
    PADDING = 2
    """No-data padding."""
    SPIKE = 3
    """Hot, dead, or hit by a cosmic ray."""
    SATURATED = 4


class Photons(NamedTuple):
    y: np.ndarray
    """Bad pixels are interpolated. A saturated one keeps its value, as a lower bound."""
    flaws: np.ndarray
    weight: np.ndarray | None = None
    """What each pixel is worth, if they differ: weight·y has Poisson noise."""
    exposure: np.ndarray | None = None
    """Over the mean one, by which y has been divided."""

    @property
    def observed(self) -> np.ndarray:
        return np.asarray(self.flaws == 0)

    def evenly_deep(self) -> "Photons":
        """For estimates that take no weights: pixels much noisier than most are missing."""
        if self.weight is None:
            return self
        deep = self.weight > _RELIABLE * np.median(self.weight)
        return Photons(fill_holes(self.y, deep), np.where(deep, self.flaws, np.uint8(Flaw.MISSING)))


def read_photons(pixels: Pixels, calibration: Calibration, contrast: np.ndarray | None) -> Photons:
    """``contrast`` is what the PSF allows a pixel over its neighbours.

    Without it, no hot or dead pixels are sought.
    """
    pixels = aligned_lines(pixels.map(np.asarray), calibration.scan_shift)
    detector, values, known = calibration.detector, pixels.values, pixels.measured
    padding = padding_mask(values, calibration.padding)
    if (mean_exposure := calibration.weighting.exposure) is not None:
        known &= (exposed := pixels.exposure > _LEAST_EXPOSURE * mean_exposure)
        padding |= _outside_the_field(exposed)
    flaws = (~known).astype(np.uint8)
    flaws[padding], known = Flaw.PADDING, known & ~padding
    light, weight, exposure = _light(pixels, known, calibration)
    y = fill_holes((light / calibration.unit).astype(np.float32), known)
    spikes = np.zeros_like(known)
    if contrast is not None and detector.raw:
        spikes = find_spikes(y * np.float32(calibration.smoothing), known, contrast)
    if weight is not None and spikes.any():
        spikes &= _stands_out(y, known & ~spikes, weight * calibration.smoothing)
    flaws[spikes] = Flaw.SPIKE
    if padding.any():
        inner = known & ~spikes & ~rim_of(padding)
        nearby = fill_holes(y, inner)
        tolerance = _MIXED_SHARE * np.abs(nearby) + _MIXED_SIGMAS * np.sqrt(np.abs(nearby) + 1)
        mixed = known & ~inner & (np.abs(y - nearby) > tolerance)
        flaws[mixed & ~spikes], spikes = Flaw.MISSING, spikes | mixed
    if spikes.any():
        known = known & ~spikes
        y = fill_holes(y, known)
    if detector.saturation is not None:
        flaws[known & _saturated(values, detector.saturation, calibration)] = Flaw.SATURATED
    darkest = _DARKEST if weight is None else _DARKEST / weight.clip(max=1)
    return Photons(y.clip(darkest, out=y), flaws, weight, exposure)


def _outside_the_field(exposed: np.ndarray) -> np.ndarray:
    """The unexposed pixels that are in no narrow gap. Beyond the window, all are unexposed."""
    margins = [(0, 0)] * (exposed.ndim - 2) + [(_WIDEST_GAP, _WIDEST_GAP)] * 2
    field = ndimage.grey_closing(np.pad(exposed, margins), _WIDEST_GAP + 1, axes=(-2, -1))
    return np.asarray(~field[..., _WIDEST_GAP:-_WIDEST_GAP, _WIDEST_GAP:-_WIDEST_GAP])


def _light(
    pixels: Pixels, known: np.ndarray, calibration: Calibration
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """The values above the camera's zero at the mean exposure, and as in `Photons`, the rest."""
    zero, weighting = calibration.zero, calibration.weighting
    values = pixels.values.astype(float)
    offsets = calibration.stripes.within(pixels.box)
    values -= np.reshape(offsets, np.shape(offsets)[-values.ndim :])  # It may be a stack's plane.
    if weighting == Weighting():
        return np.where(known, values, zero) - zero, None, None
    worth: Any = 1.0
    of_sky: Any = 1.0
    if (exposure := weighting.relative_exposure(pixels, known)) is not None:
        bias, camera = calibration.bias, calibration.detector.camera
        values = (values - bias) / exposure + bias
        read_variance = max(bias - zero, 0) / camera.gain
        background = calibration.floor + camera.read_noise**2 - read_variance
        worth = exposure_weight(exposure, background, read_variance)
        of_sky = exposure**2 / worth
    weight = np.clip(worth * weighting.of_variance(pixels, known, of_sky), *WEIGHT_RANGE)
    weight = fill_holes(weight.astype(np.float32), known)
    return np.where(known, values, zero) - zero, weight, exposure


def _stands_out(y: np.ndarray, others: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Where a pixel differs from the ``others`` around it by more than its own noise allows."""
    own, around = (anscombe(weight * image.clip(0)) for image in (y, fill_holes(y, others)))
    return np.asarray(np.abs(own - around) > _SPIKE_SIGMAS)


def _saturated(values: np.ndarray, level: float, calibration: Calibration) -> np.ndarray:
    """Unless the level is typed, also the nearly full pixels beside those that reach it."""
    full = values >= level
    if calibration.detector.sources["saturation"] == "typed" or not full.any():
        return full
    nearly_full = values >= calibration.zero + _LINEAR_RANGE * (level - calibration.zero)
    return np.asarray(nearly_full & ndimage.maximum_filter(full, 3, axes=(-2, -1)))

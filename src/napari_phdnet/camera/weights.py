"""What each pixel is worth, from a map of its variance or of its exposure.

A pixel of weight w has 1/w times the variance that the camera gives one of its brightness.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .estimate import Camera
from .pixels import Pixels

WEIGHT_RANGE = (1e-3, 1e3)
"""It keeps the solver's steps finite."""
SAMPLES = 100_000
"""Pairs of a frame's pixels."""
AGREEMENT = 2.0
"""The factor by which the noise that a file or a map states may differ from the measured one."""
_APART = 2
"""Pixels between the two of a pair: enough for a star's flank, and little for a change of depth."""
_FEWEST = 20
"""Pairs, for a median of their slopes."""
_STEEPEST = 0.002
"""The share of the pairs whose values differ most, which are taken to lie on sources."""
_RISING = 0.8
"""If the variance rises with the value in this share of those, it counts the sources' photons."""
_NEIGHBOURHOOD = 5
"""Pixels. A variance that was computed from a pixel's own value is averaged over so many, since
darker pixels would otherwise weigh more, and bias the flux."""
_SAME_DEPTH = 1.5
"""Parts whose variances are within this factor of the median count as equally deep."""
_MOST_OTHER = 0.75
"""If a larger share is of another depth, too little would be left to measure the noise on."""
_OTHER_UNITS = 10
"""A variance that is this many times the measured one is in other units, as weights often are."""


def sample_pairs(usable: np.ndarray, count: float) -> np.ndarray:
    """The flat indices of about so many pairs of pixels, as ``(2, pairs)``."""
    usable = usable.ravel()
    first = np.flatnonzero(usable[:-_APART] & usable[_APART:])
    first = first[:: max(int(len(first) / count), 1) | 1]
    return np.stack([first, first + _APART])


class StatedNoise(NamedTuple):
    """The photon transfer curve that a map of variances implies."""

    level: float
    variance: float
    """At the median ``level``."""
    gain: float
    """Its slope: 0 if the map leaves out the sources' own photons."""

    @classmethod
    def of(cls, values: np.ndarray, variances: np.ndarray) -> "StatedNoise | None":
        """From the pixels of `sample_pairs`, unless too few of them have a variance."""
        usable = (np.isfinite(values) & np.isfinite(variances) & (variances > 0)).all(0)
        if usable.sum() < _FEWEST:
            return None
        values, variances = (a[:, usable].astype(float) for a in (values, variances))
        step, rise = values[1] - values[0], variances[1] - variances[0]
        steepest = np.argsort(step**2 / variances.sum(0))[
            -max(int(_STEEPEST * len(step)), _FEWEST) :
        ]
        step, rise = step[steepest], rise[steepest]
        rising = np.sign(step) * np.sign(rise) > 0
        gain = np.median(rise[rising] / step[rising]) if rising.mean() > _RISING else 0
        return cls(float(np.median(values)), float(np.median(variances)), float(gain))

    def at(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.variance + self.gain * (values - self.level))


class MapSample(NamedTuple):
    """Pairs of the measured pixels in a part of a frame."""

    values: np.ndarray
    variances: np.ndarray | None
    exposures: np.ndarray | None
    absolute: bool
    """The variances were given in the image's units squared. A file's may have any scale."""

    @classmethod
    def of(cls, pixels: Pixels, share: float, absolute: bool) -> "MapSample | None":
        """``share`` is how much of their frame the ``pixels`` are."""
        if pixels.variance is None and pixels.exposure is None:
            return None
        pairs = sample_pairs(pixels.measured, SAMPLES * share)
        sample = pixels._replace(masks=()).map(lambda array: array.flat[pairs].astype(float))
        return cls(sample.values, sample.variance, sample.exposure, absolute)

    @classmethod
    def joined(cls, parts: Sequence["MapSample"]) -> "MapSample":
        arrays = list(zip(*parts, strict=True))[:3]
        values, variances, exposures = (None if a[0] is None else np.hstack(a) for a in arrays)
        assert values is not None
        return cls(values, variances, exposures, parts[0].absolute)

    def stated_noise(self) -> StatedNoise | None:
        return None if self.variances is None else StatedNoise.of(self.values, self.variances)


def of_other_depth(pixels: Pixels, sample: MapSample | None) -> np.ndarray:
    """Where the variance is far from the usual, unless that is most of them.

    The camera's noise is not to be measured there.
    """
    if not (stated := sample and sample.stated_noise()):
        return np.zeros(pixels.values.shape, bool)
    measured = pixels.measured
    values = np.where(measured, pixels.values, 0)
    usual, own = (_local_sum(v, measured) for v in (stated.at(values), pixels.variance))
    other = (own > _SAME_DEPTH * usual) | (usual > _SAME_DEPTH * own)
    return np.asarray(other & (other[measured].mean() < _MOST_OTHER))


class Weighting(NamedTuple):
    """How a frame's maps turn into weights."""

    stated: StatedNoise | None = None
    """Of the frames on which the camera was measured."""
    scale: float = 1.0
    """The measured variance over the ``stated`` one, if that is absolute."""
    exposure: float | None = None
    """The frame's mean. The solver sees each pixel as if it had this."""

    @classmethod
    def of(
        cls, own: Sequence[MapSample], series: Sequence[MapSample], camera: Camera
    ) -> "Weighting":
        """From a frame's ``own`` samples, and those of the ``series`` that gave the ``camera``."""
        if not own or not (frame := MapSample.joined(own)).values.size:
            return cls()
        exposure = None if frame.exposures is None else float(frame.exposures.mean())
        if (stated := MapSample.joined(series).stated_noise()) is None:
            return cls(exposure=exposure)
        levels = np.array([stated.level, np.median(frame.values)])
        of_series, of_frame = camera.gain * (levels - camera.zero)
        if min(of_series, of_frame) <= 0:
            return cls(stated, exposure=exposure)
        scale = float(of_series / stated.variance) if frame.absolute else 1.0
        if not stated.gain:  # The camera allows for a brighter sky by itself.
            stated = stated._replace(variance=stated.variance * float(of_frame / of_series))
        return cls(stated, scale, exposure)

    @property
    def is_smoother(self) -> bool:
        """Whether the stated variance is believed, as it is if it is somewhat over the measured."""
        return 1 / _OTHER_UNITS < self.scale < 1

    def of_variance(
        self, pixels: Pixels, known: np.ndarray, of_sky: np.ndarray | float
    ) -> np.ndarray | float:
        """``of_sky`` is the sky's variance under each pixel's exposure, over that under the mean.

        A pixel whose variance is given as 0 is an ordinary one.
        """
        if self.stated is None:
            return 1.0
        usual, own = self.stated.variance * of_sky, pixels.variance
        if self.stated.gain:
            values = np.where(known, pixels.values, 0)
            usual, own = (_local_sum(v, known) for v in (self.stated.at(values), own))
        valid = known & (own > 0) & (usual > 0)
        relative = np.divide(usual, own, out=np.ones(known.shape), where=valid)
        return np.asarray(relative * (self.scale if self.is_smoother else 1))

    def relative_exposure(self, pixels: Pixels, known: np.ndarray) -> np.ndarray | None:
        if self.exposure is None or pixels.exposure is None:
            return None
        return np.where(known, pixels.exposure.astype(float) / self.exposure, 1)


def exposure_weight(exposure: np.ndarray, background: float, read_variance: float) -> np.ndarray:
    """Of a rate, both in photons. Read noise costs a short exposure more than photon noise does."""
    share = read_variance / (max(background, 0) + read_variance) if read_variance else 0
    return np.asarray(1 / ((1 - share) / exposure + share / exposure**2))


def _local_sum(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Term by term, since a running sum would carry the rounding of a huge variance along."""
    total = np.where(known, image, 0).astype(float)
    for axis in (-2, -1):
        total = ndimage.correlate1d(total, np.ones(_NEIGHBOURHOOD), axis)
    return total

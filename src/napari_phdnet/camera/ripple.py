"""Electrical ripple: one sine wave that is added to the whole frame, dark or bright.

A periodic specimen differs: it has several waves, or its wave grows with its brightness, or there
is nothing else in the frame.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..geometry.tiles import centred

_SIDES = (48, 256)
"""The least that a plane needs, and the most that is looked at."""
_FEWEST_PERIODS = 5
_BRIGHTEST = 0.97
"""The quantile at which the plane is clipped, so that stars do not hide the wave."""
_NEARBY = 21
"""Bins of the spectrum, which is sampled twice as finely as the plane's size asks."""
_PROMINENCE = 50
"""A peak's power over the geometric mean nearby. Noise reaches 30 in one plane of a few hundred."""
_ALONE = 2
"""The wave has this many times the power of any other."""
_HARMLESS = 0.4
"""Of a pixel's noise. A weaker wave raises a result's error by a few percent at most."""
_LOCK_IN = 10
"""Pixels: the σ over which the wave's phase is taken. That takes 0.2% of the noise with it."""


class Ripple(NamedTuple):
    frequency: tuple[float, float]
    """In cycles per pixel, along Y and X."""

    @property
    def period(self) -> float:
        return float(1 / np.hypot(*self.frequency))

    def wave(self, shape: tuple[int, ...]) -> np.ndarray:
        """Complex, and of amplitude 1, on a plane of this shape."""
        return np.asarray(np.exp(2j * np.pi * np.tensordot(self.frequency, np.indices(shape), 1)))

    def within(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Each pixel's share of it. Its phase is followed locally, as a lock-in amplifier does."""
        wave = self.wave(values.shape[-2:])
        smooth = partial(ndimage.gaussian_filter, sigma=_LOCK_IN, axes=(-2, -1))
        weight, values = smooth(known.astype(float)) + 1e-12, np.where(known, values, 0.0)
        detail = known * (values - smooth(values) / weight)
        return np.asarray(2 * (smooth(detail / wave) / weight * wave).real)


def find_ripple(values: np.ndarray, known: np.ndarray) -> Ripple | None:
    """In the middle of a plane or of a stack."""
    middle = (
        *(n // 2 for n in values.shape[:-2]),
        *(centred(n, _SIDES[1]) for n in values.shape[-2:]),
    )
    values, known = values[middle].astype(float), known[middle]
    if min(values.shape) < _SIDES[0] or known.mean() < 0.5:
        return None
    lowest, median, highest = np.quantile(values[known], [0, 0.5, _BRIGHTEST])
    if lowest == highest:
        return None
    whole = (np.where(known, values, median) - median) / (highest - lowest)
    plane = whole.clip(max=(highest - median) / (highest - lowest))
    if (frequency := _lone_peak(plane)) is None:
        return None

    wave = (ripple := Ripple(frequency)).wave(plane.shape)
    level = ndimage.gaussian_filter(plane, max(0.7 / np.hypot(*frequency), 3))
    dark, bright = level <= np.quantile(level, 1 / 3), level >= np.quantile(level, 2 / 3)
    in_dark, in_bright = (2 * ((plane - level) / wave)[part].mean() for part in (dark, bright))
    rest = whole - (in_dark * wave).real
    noise = np.abs(np.diff(rest))[dark[:, 1:]].mean() * np.pi**0.5 / 2
    amplitude = abs(in_dark)
    # A few parallel filaments make a peak too, but only where they lie.
    halves = np.array_split((plane - level) / wave, 2)
    in_quarters = [2 * part.mean() for half in halves for part in np.array_split(half, 2, axis=1)]
    is_additive = all(abs(other - in_dark) < amplitude for other in (in_bright, *in_quarters))
    has_a_scene = rest.var() - noise**2 > amplitude**2 / 2
    if is_additive and has_a_scene and amplitude > _HARMLESS * noise > 0:
        return ripple
    return None


def _lone_peak(plane: np.ndarray) -> tuple[float, float] | None:
    """The frequency of the spectrum's one narrow peak, if there is one."""
    shape = [fft.next_fast_len(2 * n) for n in plane.shape]
    tapered = (plane - plane.mean()) * np.outer(*map(np.hanning, plane.shape))
    power = np.abs(fft.rfft2(tapered.astype(np.float32), shape)) ** 2 + np.float32(1e-12)
    nearby = np.exp(ndimage.uniform_filter(np.log(power), _NEARBY, mode=("wrap", "reflect")))
    rows, columns = np.nonzero(power > _PROMINENCE * nearby)
    frequencies = np.stack([fft.fftfreq(shape[0])[rows], columns / shape[1]], 1)
    periods = frequencies * plane.shape
    strengths = power[rows, columns] * (np.hypot(*periods.T) >= _FEWEST_PERIODS)
    if not strengths.any():
        return None
    best = strengths.argmax()
    # A window's main lobe reaches two periods, and a real wave has a peak at ±f.
    apart = np.minimum(*(np.hypot(*(periods + sign * periods[best]).T) for sign in (1, -1))) > 2
    if strengths[best] < _ALONE * strengths[apart].max(initial=0):
        return None
    return float(frequencies[best, 0]), float(frequencies[best, 1])

"""The offsets of a CMOS sensor's rows and columns, which each have their own electronics.

They differ at random from one line to the next, and are the same all along a line. Nothing that
came through the optics does both: it is blurred, or it is in a few lines only, or it is periodic.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..geometry.layout import Box
from ..geometry.tiles import centred, extent, take

_SHORTEST = 48
"""Pixels, along the lines and across them."""
_SAMPLE = 256
"""Pixels each way, in which it is decided whether there are stripes."""
_ORDER, _ORDER_GAIN = 4, 70
"""Differences of this order drop what is blurred, and multiply white noise's variance by this."""
_CHANCE = 20
"""Over the root of the number of lines: about six standard deviations of the ratio of the power
that two halves share to the power by which they differ, if there are no stripes."""
_HARMLESS = 0.2
"""Of a pixel's noise. Offsets below it raise a result's error by about 2% at most."""
_SIGMAS = (1, 2, 4, 8, 16)
"""Pixels: the smoothings that bound the bands. What is coarser cannot be told from the scene."""
_REACHES = tuple(4 * sigma + 1 for sigma in _SIGMAS)
_PARTS = 8
"""Of a line. Their scatter tells how far the scene has disturbed a line's offset."""
_FLAT = 9
"""Pixels over which the scene's flatness is judged."""
_FLATTEST = 0.2
"""This share of the pixels get the full weight, since only noise tells them apart."""
_TINY = 1e-30
_REAL = 4.5
"""Standard deviations. Detail beyond this is a real structure. Hundreds of lines are tested,
against a spread that is known to about 15%, and offsets that stay become filaments."""


class Stripes(NamedTuple):
    """Offsets in the image's units. Each plane has its own for its rows."""

    rows: np.ndarray | None = None
    columns: np.ndarray | None = None

    @classmethod
    def joined(cls, parts: Sequence[tuple[Box, "Stripes"]]) -> "Stripes":
        """Of a frame, from those of the boxes that cover it."""
        return cls(
            _averaged([(box[:-1], extent(box)[-1], part.rows) for box, part in parts]),
            _averaged([(box[-1:], math.prod(extent(box)[:-1]), p.columns) for box, p in parts]),
        )

    @property
    def names(self) -> list[str]:
        """Of the lines that have offsets."""
        return [name for name, offsets in self._asdict().items() if offsets is not None]

    def within(self, box: Box) -> np.ndarray | float:
        """Each pixel's offset."""
        rows = 0.0 if self.rows is None else take(self.rows, box[:-1])[..., None]
        return rows + (0.0 if self.columns is None else take(self.columns, box[-1:]))


def _averaged(parts: Sequence[tuple[Box, int, np.ndarray | None]]) -> np.ndarray | None:
    """Each part has its lines, their length, and their offsets if it found any."""
    if all(offsets is None for *_, offsets in parts):
        return None
    total, count = np.zeros((2, *np.max([[s.stop for s in box] for box, *_ in parts], 0)))
    for box, length, offsets in parts:
        if offsets is not None:
            total[box] += length * offsets
            count[box] += length
    return np.asarray(total / count.clip(1), np.float32)


def find_stripes(values: np.ndarray, known: np.ndarray) -> Stripes:
    """In a plane, or in a stack of planes from one sensor."""
    height, width = values.shape[-2:]
    rows = _offsets(*(a.reshape(-1, height, width).swapaxes(1, 2) for a in (values, known)))
    columns = _offsets(*(a.reshape(1, -1, width) for a in (values, known)))
    return Stripes(
        None if rows is None else rows.reshape(values.shape[:-1]),
        None if columns is None else columns[0],
    )


def _offsets(values: np.ndarray, known: np.ndarray) -> np.ndarray | None:
    """The arguments are ``(planes, along, across)``, and the answer is ``(planes, across)``."""
    if min(values.shape[1:]) < _SHORTEST:
        return None
    middle = (centred(n, _SAMPLE) for n in values.shape[1:])
    sample: tuple[Any, ...] = (len(values) // 2, *middle)
    if not (spread := _spread(values[sample], known[sample])):
        return None
    offsets = np.zeros((len(values), values.shape[2]))
    for number in np.flatnonzero(known.any((1, 2))):
        offsets[number] = _fitted(values[number], known[number], spread)
    return offsets


def _weighted(values: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A plane, and weights that are highest where it is flat.

    They follow the changes down the columns, in which the columns' offsets have no part.
    """
    plane = np.where(known, values, 0).astype(float)
    local = ndimage.uniform_filter(plane, _FLAT // 2)
    changes = np.square(local - ndimage.uniform_filter1d(local, _FLAT, 0))
    roughness = ndimage.uniform_filter(changes, _FLAT)
    least = np.quantile(roughness[::4, ::4], _FLATTEST).clip(1e-6 * changes.mean()) or 1
    return plane, known * least / roughness.clip(least)


def _spread(values: np.ndarray, known: np.ndarray) -> float:
    """The standard deviation of the columns' offsets, or 0 if they do not matter."""
    plane, weights = _weighted(values, known)
    noise, fine = _noise(plane, weights), np.diff(plane, _ORDER)
    weights = ndimage.minimum_filter1d(weights, _ORDER + 1)[:, _ORDER // 2 : -_ORDER // 2]
    limit = 3 * _mean(np.abs(fine), weights)  # Stars and hot pixels count no more than this.
    inner = np.abs(np.arange(len(plane)) / len(plane) - 0.5) < 0.25  # A scene may be symmetric.
    one, other = (_mean(fine[r].clip(-limit, limit), weights[r], axis=0) for r in (inner, ~inner))
    shared, differing = (_white_power(profile / 2) for profile in (one + other, one - other))
    differing = max(differing, noise**2 / len(plane))
    if not noise or shared <= differing * (1 + _CHANCE / len(one) ** 0.5):
        return 0.0
    spread = float(shared - differing) ** 0.5
    return spread if spread > _HARMLESS * noise else 0.0


def _noise(plane: np.ndarray, weights: np.ndarray) -> float:
    pairs = np.minimum(weights[1:], weights[:-1])
    return float(np.sqrt(_mean(np.diff(plane, axis=0) ** 2, pairs) / 2))


def _mean(values: np.ndarray, weights: np.ndarray, axis: int | None = None) -> Any:
    """0 where nothing has any weight."""
    return (values * weights).sum(axis) / (weights.sum(axis) + _TINY)


def _white_power(differences: np.ndarray) -> float:
    """The variance of the white noise behind them, without what is sparse or periodic."""
    in_space = (1.4826 * np.median(np.abs(differences))) ** 2 / _ORDER_GAIN
    window, frequency = np.hanning(len(differences)), np.fft.rfftfreq(len(differences))
    power = np.abs(np.fft.rfft(differences * window)) ** 2 / (window**2).sum()
    high = frequency > 1 / 3
    response = (2 * np.sin(np.pi * frequency[high])) ** (2 * _ORDER)
    return float(min(in_space, np.median(power[high] / response) / np.log(2)))


def _fitted(values: np.ndarray, known: np.ndarray, spread: float) -> np.ndarray:
    """The columns' offsets, from bands of ever coarser detail across them.

    Each band is weighted as in a Wiener filter. Columns that stand out from what offsets of this
    ``spread`` would give hold a real structure. They lose only the finest band, and the others are
    measured again without them.
    """
    plane, flat = _weighted(values, known)
    expected = spread**2 * _band_powers()[:, None]
    mean, error = _best_bands(plane, flat, spread)
    outliers = mean**2 > _REAL**2 * (expected + error)
    near = [ndimage.maximum_filter1d(*band) for band in zip(outliers, _REACHES, strict=True)]
    real = np.any(near[1:-1], axis=0)
    if real.any() and (flat * ~real).any():
        mean[1:], error[1:] = (a[1:] for a in _best_bands(plane, flat * ~real, spread))
    finest, *coarser = mean * expected / (expected + error)
    return np.asarray(finest + sum(coarser) * ~real)


def _best_bands(plane: np.ndarray, flat: np.ndarray, spread: float) -> tuple[np.ndarray, ...]:
    """`_bands` wherever the scene is flat, and on its background, which is better if it has one."""
    trials = [_bands(plane, weights) for weights in (flat, (flat * _darkness(plane, flat)) ** 2)]
    means, errors = np.swapaxes(trials, 0, 1)
    return _mean(means, spread**2 / (errors + _TINY * spread**2), axis=0), errors.min(0)


def _darkness(plane: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """1 at the level of the background, and a half where the light is a third of its noise."""
    level = ndimage.uniform_filter(plane, _FLAT)
    light = (level - np.quantile(level[flat > 0][::7], _FLATTEST)).clip(0)
    return np.asarray(1 / (1 + (3 * light / (_noise(plane, flat) or np.inf)) ** 2))


def _bands(plane: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each band's mean in each column, and the variance of that."""
    parts = np.linspace(0, len(plane), _PARTS, endpoint=False).astype(int)
    shares = weights / (weights.sum(0) + _TINY)
    finer, means, errors = plane, [], []
    for sigma, reach in zip(_SIGMAS, _REACHES, strict=True):
        light, total = (ndimage.gaussian_filter1d(a, sigma) for a in (weights * plane, weights))
        smooth = light / (total + _TINY)
        detail, finer = finer - smooth, smooth
        means.append((shares * detail).sum(0))
        scatter = np.square(np.add.reduceat(shares * (detail - means[-1]), parts)).sum(0)
        errors.append(ndimage.uniform_filter1d(scatter, reach).clip(0) * _PARTS / (_PARTS - 1))
    return np.array(means), np.array(errors)


def _band_powers() -> np.ndarray:
    """The share of white noise's variance in each band."""
    impulse = np.eye(1, 8 * _SIGMAS[-1] + 1, 4 * _SIGMAS[-1])[0]
    responses = [impulse, *(ndimage.gaussian_filter1d(impulse, sigma) for sigma in _SIGMAS)]
    return np.asarray(np.square(np.diff(responses, axis=0)).sum(1))

"""The power spectra of 8×8 blocks, and what they show of the noise.

Blur leaves little of a scene in the upper half of a block's cosine frequencies, so the power there
is the noise's variance. What the scene does leak into them grows with the block's detail at low
frequencies, and is fitted and set aside.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from .blocks import SIDE, Blocks
from .regression import FEWEST_BLOCKS, GainOf, Regression, first_third, regress, running_median

_COSINES = fft.dct(np.eye(SIDE), axis=0, norm="ortho")
# Orthonormal polynomials: those of high degree are blind to a smooth edge, as cosines are not.
_POLYNOMIALS = np.linalg.qr(np.vander(np.linspace(-1, 1, SIDE), increasing=True))[0].T
_LOW_BAND, _MIDDLE_BAND, _HIGH_BAND = slice(0, 2), slice(2, 4), slice(4, 8)

MEASURED = 0.25
"""A gain is taken as measured if its relative standard error is below this."""
_MEAN_SIGMAS = 4
"""A block's mean that is this far from that of its surroundings differs by more than noise."""
_DETAIL, _DETAIL_ALONG_LINES = 5, 3
"""Power at low frequencies counts as the scene's beyond this many times the noise's."""
_SPIKE = 8
"""A block may hold a hot pixel if its range is this many times that of all but six pixels."""
_LINE = 30
"""Times the noise's power: far beyond chance, since the noise is known only roughly here."""
_WHITE = 2
"""Noise, even a lone pulse, mostly has less than this many times the power at low frequencies that
it has at high ones. A sharp star has more."""
_MOST_CORRELATION = 40
"""Along one axis: the power at low frequencies over that in the upper half."""
_TO_ZERO_FREQUENCY = 0.46
"""From the low band to zero frequency, the power rises by this power of its rise from the middle
band to the low one. That holds to 2% for the mean of two pixels, and for an exponential trail that
keeps up to half of each pixel. A longer trail is underestimated."""
_LOUD = 3
"""Times the variance of the quietest blocks, which their own noise all but never reaches."""
_STAR_EXPONENT = 1.6
"""A block's variance grows with this power of its light: 1 for shot noise, and 2 for a star."""
_ROUND = 1.2
"""A star has over this many times the power at low frequencies that it has at those that are high
along one axis. A pulse has no more, even if it trails along a scan line."""
_STAR_SKEWNESS = 1.5
"""Of a block's pixels. A star up to 3 pixels wide gives more, and an edge or a texture less."""
_FIRM = 1 / 3
"""The share by which a slope that rests on noise may change if the line is allowed to bend."""
_QUIET_SHARE = 0.1
"""Of the blocks: the quietest, which show the noise best where the scene is everywhere."""


class PhotonTransfer(NamedTuple):
    """The line of variance against level, in ADU."""

    slope: float
    error: float
    """The standard error of the slope."""
    level: float
    """The mean of the background: the third of the image with the least noise and detail."""
    variance: float
    """At that level."""

    def times(self, factor: float) -> "PhotonTransfer":
        slope, error, level, variance = self
        return PhotonTransfer(factor * slope, factor * error, level, factor * variance)


class Spectra:
    """One entry for each block that is not constant, in order of brightness.

    Powers are those of single pixels, though the blocks may be of bins ``bin_size`` wide.
    """

    def __init__(self, blocks: Blocks, bin_size: int = 1) -> None:
        blocks, self.bin_size = blocks.chosen(np.ptp(blocks.pixels, axis=(1, 2)) > 0), bin_size
        blocks = blocks.chosen(~_has_bad_line(blocks.pixels))
        means = blocks.pixels.mean((1, 2))
        deviations = bin_size * (blocks.pixels - means[:, None, None])
        power = (_COSINES @ deviations @ _COSINES.T) ** 2
        variances = power[:, 4:, 4:].mean((1, 2))
        low = power[:, 1:4, 1:4].mean((1, 2))
        typical = _typical(variances, means)
        detail = (low - _DETAIL * typical).clip(0)
        ranked = np.sort(deviations.reshape(-1, SIDE**2))
        span, bulk = ranked[:, -1] - ranked[:, 0], ranked[:, -4] - ranked[:, 3]
        spikeless = (span < _SPIKE * bulk) | (bulk == 0)
        # A block's level without its own noise is that of its surroundings, unless it stands out
        # by more than noise does. Its own variance is noise only if its spectrum is flat.
        own = np.where(low <= _WHITE * variances, variances, 0)
        noise = np.maximum(_typical(variances, blocks.surroundings), own)
        margin = _MEAN_SIGMAS * np.sqrt(noise) / (SIDE * bin_size)
        levels = blocks.surroundings.clip(means - margin, means + margin)
        order = np.argsort(levels, kind="stable")
        self.means, self.variances, self.deviations = (
            means[order],
            variances[order],
            deviations[order],
        )
        self._levels, self._detail = levels[order], detail[order]
        self._blocks, self._low = blocks.chosen(order), low[order]
        mixed = np.maximum(power[:, 1:4, 4:].mean((1, 2)), power[:, 4:, 1:4].mean((1, 2)))
        self._round = (low > _ROUND * mixed)[order]
        self._profiles = (power[:, 0, 1:4] + power[:, 1:4, 0]).sum(1)[order]
        self._high, self._highest = (
            power[:, band, band].mean((1, 2))[order] for band in (slice(4, 6), slice(6, 8))
        )
        self._bulk, self._spikeless = bulk[order], spikeless[order]
        self.measurable = bool(self._spikeless.sum() >= FEWEST_BLOCKS and variances.any())

    @cached_property
    def transfer(self) -> PhotonTransfer:
        """At high frequencies."""
        # An image of one brightness has only the blocks' own means to go by. Their slope is then
        # the noise's skew, which for counted photons is the gain too, and for pulses is higher.
        for levels in (self._levels, self.means):
            fit = self._fit(levels, degree=1)
            (_, slope, leak), (_, error, _) = fit.coefficients.tolist(), fit.errors.tolist()
            if error < MEASURED * slope:
                break
        quiet = first_third(np.argsort(-fit.weights, kind="stable"))
        level, variance = (
            float(np.average(values[quiet], weights=(fit.weights[quiet] / fit.weights.max()) ** 2))
            for values in (self.means, self.variances - leak * self._detail)
        )
        return PhotonTransfer(slope, error, level, max(variance, 0))

    def _fit(self, levels: np.ndarray, degree: int) -> Regression:
        """The variance as a polynomial of the level, plus what the scene's detail leaks.

        The ``levels`` are the instrument for the blocks' means.
        """
        # The line may not be negative at the anchor.
        anchor = min(self.darkest, first_third(self.means).mean())
        regressors, instruments = (
            [*((x - anchor) ** n for n in range(degree + 1)), self._detail]
            for x in (self.means, levels)
        )
        return self._regress(self.variances, regressors, instruments, lambda fitted: fitted[1])

    def _regress(
        self,
        powers: np.ndarray,
        regressors: list[np.ndarray],
        instruments: list[np.ndarray],
        gain_of: GainOf,
    ) -> Regression:
        """Bins of interpolated pixels show no single pulses, so the fit allows for none there."""
        pulses = gain_of if self.bin_size == 1 else None
        return regress(powers, regressors, instruments, self._spikeless, pulses)

    @cached_property
    def rests_on_stars(self) -> bool:
        """Whether the line's slope is that of undersampled stars or spots, and not of noise.

        They reach the highest frequencies, as noise does. But their power grows with the square
        of their light, and that of shot noise in proportion.
        """
        light = self.means - np.median(self.quiet.means)
        excess = self.variances - (sky := np.median(self.quiet.variances))
        loud = np.flatnonzero(
            (self.variances > _LOUD * sky) & (self.means > np.quantile(self.quiet.means, 0.9))
        )
        deviations = self.deviations[loud].reshape(-1, SIDE**2)
        squares = deviations**2
        peaked = (squares * deviations).mean(1) > _STAR_SKEWNESS * squares.mean(1) ** 1.5
        if len(loud) < FEWEST_BLOCKS or (peaked & self._round[loud]).mean() < 0.5:
            return False
        faint, bright = np.array_split(loud[np.argsort(light[loud])], 2)
        more_light, more_power = (
            np.median(x[bright]) / np.median(x[faint]) for x in (light, excess)
        )
        # The line may still rest on the noise of a nebula, if it fits the sky and does not bend.
        parabola, line = self._fit(self.means, degree=2), self.transfer
        change = np.hypot(parabola.coefficients[1] - line.slope, parabola.errors[1])
        firm = change < _FIRM * line.slope and line.variance < _LOUD * sky
        return bool(more_power > more_light**_STAR_EXPONENT and not firm and self.quiet.measurable)

    @cached_property
    def quiet(self) -> "Spectra":
        """Those of the quietest blocks alone.

        They have the flattest row and column profiles, which bias no frequency that is measured.
        """
        count = max(int(_QUIET_SHARE * len(self.means)), 2 * FEWEST_BLOCKS)
        return Spectra(self._blocks.chosen(np.argsort(self._profiles)[:count]), self.bin_size)

    @property
    def darkest(self) -> float:
        """A level that the darkest part of the image does not exceed, allowing for its noise."""
        # The bulk spans about 3σ of a pixel's read noise, and nothing of lone pulses.
        return float(np.quantile(self.means + self._bulk / (SIDE * self.bin_size), 0.002))

    def is_poisson(self, gain: float, zero: float, tolerance: float) -> bool:
        """Whether variance = gain·(value − zero), in the darker half and in the brighter.

        The ratio may be off by the ``tolerance`` and 3σ. For counts it needs no instruments.
        """
        for half in np.array_split(np.argsort(self.means, kind="stable"), 2):
            columns = [gain * (self.means[half] - zero), self._detail[half]]
            fit = regress(self.variances[half], columns, columns, self._spikeless[half])
            if abs(fit.coefficients[0] - 1) > tolerance + min(3 * fit.errors[0], 0.4):
                return False
        return True

    @cached_property
    def correlation_factors(self) -> tuple[float, float]:
        """Along rows and columns: the noise's power at zero frequency over that at high ones.

        A blurred scene has no power at frequencies that are high across the lines, even if they
        are low along them. Noise that neighbours on a line share does.
        """
        return self._along_rows(self.deviations), self._along_rows(self.deviations.swapaxes(1, 2))

    def _along_rows(self, blocks: np.ndarray) -> float:
        power = (_POLYNOMIALS @ blocks @ _COSINES.T) ** 2
        bands = (_LOW_BAND, _MIDDLE_BAND, _HIGH_BAND)
        low, middle, high = (power[:, 6:, band].mean((1, 2)) for band in bands)
        slope, _, level, variance = self.transfer
        own, expected = (
            (variance + slope * (levels - level)).clip(variance / 10)
            for levels in (self.means, self._levels)
        )
        noise = np.maximum(_typical(low, self.means), self.variances)
        detail = (power[:, 2:5, _LOW_BAND].mean((1, 2)) - _DETAIL_ALONG_LINES * noise).clip(0)
        fit = self._regress(
            low, [own, detail], [expected, detail], lambda fitted: fitted[0] * slope
        )
        # The other bands, on the same scale and with the same weights.
        weights = fit.weights * expected * fit.weights
        at_middle, at_high = (weights @ band / (weights @ own + 1e-300) for band in (middle, high))
        at_low = fit.coefficients[0]
        if not at_low - 2 * fit.errors[0] > at_high > 0:
            return 1.0
        # A trail's spectrum is flat near zero: it falls less to the middle band than from there on.
        at_middle = np.clip(at_middle, np.sqrt(at_low * at_high), at_low)
        at_zero = at_low * (at_low / at_middle) ** _TO_ZERO_FREQUENCY
        return min(float(at_zero / at_high), _MOST_CORRELATION)

    @property
    def _plain(self) -> np.ndarray:
        """The half of the blocks with less detail."""
        return np.asarray(self._low <= np.median(self._low))

    def plain_powers(self) -> tuple[float, float, float]:
        """The plain blocks' medians at low, high and highest frequencies."""
        bands = self._low, self._high, self._highest
        low, high, highest = (float(np.median(power[self._plain])) for power in bands)
        return low, high, highest

    def share_at_highest(self) -> float:
        """The plain blocks' power at the highest frequencies, over their variance."""
        highest, variance = (np.median(p[self._plain]) for p in (self._highest, self.variances))
        return float(highest / (variance + 1e-300))

    def roll_off(self, rounding: float) -> float:
        """The median power at low frequencies, over that at high ones less the ``rounding``'s."""
        return float(np.median(self._low) / max(np.median(self.variances) - rounding, 1e-150))

    def spread(self) -> float:
        """The upper over the lower quartile of the variances of blocks of one brightness."""
        variances = self.variances + 1e-300
        ratios = variances / _typical(variances, self.means)
        lower, upper = np.quantile(ratios, [0.25, 0.75])
        return float(upper / lower)


def high_frequency_variances(pixels: np.ndarray) -> np.ndarray:
    """Those of `Spectra`, at a fraction of its cost."""
    high = _COSINES[_HIGH_BAND]
    return np.asarray(np.square(high @ pixels @ high.T).mean((1, 2)))


def _has_bad_line(pixels: np.ndarray) -> np.ndarray:
    """A hot or dead row or column moves a block's mean, and leaves its variance as it is.

    It gives the block's profile a flat spectrum, which no blurred scene does. A scan line's trail
    does, but to all blocks alike, so a bad line must stand out from the usual profile too.
    """
    profiles = np.stack([pixels.mean(1), pixels.mean(2)])
    power = SIDE * (profiles @ _COSINES.T) ** 2
    low, high = power[..., 1:4].mean(-1), power[..., _HIGH_BAND].mean(-1)
    contrast = high / (high_frequency_variances(pixels) + 1e-150)
    usual = np.sort(contrast)[:, len(pixels) // 2 :][:, :1].clip(1)
    is_line = (contrast > _LINE * usual) & (high > low / _DETAIL)
    return np.asarray(is_line.any(0))


def _typical(powers: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each block, the median of the ``powers`` of those that are nearest in their levels."""
    order, typical = np.argsort(levels, kind="stable"), np.empty_like(powers)
    typical[order] = running_median(powers[order])
    return typical

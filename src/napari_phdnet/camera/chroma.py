"""Taking out the differences between a colour camera's planes that noise can explain.

Each plane is restored by itself. So a faint star may be kept in one and lost in another, which
shows as a false colour, and in a mosaic as a checkerboard. Differences above the noise are the
scene's, and stay. Images are ``(y, x, 3)``, and ``noise`` is the σ of a raw pixel in their units.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .calibration import Calibration

_PLANE = (0, 1)
_BACKGROUND_SIGMA = 5
"""Pixels. Colour that is smoother than this is the sky's or a nebula's, and always stays."""
_SIGNIFICANT = 2
"""In units of the noise: the contrast of which half is kept."""
_PLAIN = 0.02
"""In units of the noise: about the finest detail that is left in a restored sky."""
_STAR_SIGMA = 1.5
"""Pixels. Sharpening raises a star's peak and its noise alike, so it is judged as a well-sampled
star with the same flux."""
_LOW_PASS = np.array([-1, 4, 10, 4, -1]) / 16
"""It takes out all of a pattern with a period of 2 pixels, and 6% of one with a period of 6."""
_STAR = 5
"""Pixels. All of a square this wide around a significant contrast keeps its own."""


def without_checkerboard(rgb: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Only a source that stands above the noise keeps the detail between a mosaic's planes."""
    light = ndimage.gaussian_filter(rgb.mean(-1, keepdims=True), _STAR_SIGMA, axes=_PLANE)
    height = (light - ndimage.gaussian_filter(light, 2 * _STAR_SIGMA, axes=_PLANE)).clip(0)
    return np.asarray(rgb - _finest_detail(rgb) * (1 - _significance(height, _SIGNIFICANT * noise)))


def neutralise_noise(rgb: np.ndarray, noise: np.ndarray, blur: float = 0) -> np.ndarray:
    """With the background's colour for detail whose own is lost in noise. The mean of R, G and B
    stays as it is in each pixel. The detail is judged after a Gaussian ``blur`` of this σ."""
    chroma = rgb - rgb.mean(-1, keepdims=True)
    # Stars are left out of the background, or their colour would spread into a halo.
    plain = 1 - _significance(_finest_detail(rgb), _PLAIN * noise) + 1e-6
    total, weight = (
        ndimage.gaussian_filter(a, _BACKGROUND_SIGMA, axes=_PLANE) for a in (chroma * plain, plain)
    )
    detail = chroma - total / weight
    kept = _significance(ndimage.gaussian_filter(detail, blur, axes=_PLANE), _SIGNIFICANT * noise)
    return np.asarray(rgb - detail * (1 - kept))


def neutralise_debayered(rgb: np.ndarray, colours: Sequence[Calibration]) -> np.ndarray:
    """`neutralise_noise` for colours that were interpolated before they were restored.

    At low frequencies, a colour that one pixel in n recorded has n times that pixel's variance.
    """
    gains = np.array([c.in_result_units(c.detector.camera.gain, True) for c in colours], "f4")
    zeros = np.array([c.in_result_units(c.zero) for c in colours], "f4")
    raw_variance = (gains * (rgb - zeros)).clip(0) / np.array([4, 2, 4], np.float32)
    neutral = neutralise_noise(rgb, np.sqrt(raw_variance.mean(-1)), _STAR_SIGMA)
    for value in set().union(*(c.padding for c in colours)):  # No-data padding keeps its value.
        neutral = np.where(np.isclose(rgb, value, atol=0), rgb, neutral)
    return neutral


def _finest_detail(rgb: np.ndarray) -> np.ndarray:
    smooth = ndimage.convolve1d(rgb, _LOW_PASS, 0, mode="mirror")
    return np.asarray(rgb - ndimage.convolve1d(smooth, _LOW_PASS, 1, mode="mirror"))


def _significance(contrast: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """From 0 well below the ``limit`` to 1, with the steepness of a Butterworth filter."""
    ratio = ndimage.maximum_filter(np.abs(contrast).max(-1), _STAR) / (limit + 1e-30)
    return np.asarray(1 - 1 / (1 + ratio.clip(max=100) ** 4), np.float32)[..., None]

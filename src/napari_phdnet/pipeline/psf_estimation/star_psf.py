"""A channel's PSF from its stars, also in a colour camera's frame or out of focus."""

from dataclasses import replace

import numpy as np

from ...geometry.layout import Index
from ...psf import shape as psf_shape
from ...psf.pixels import FINEST, Estimate
from ...psf.stars import Stars, find_ring_stars, find_stars
from ...psf.target import NYQUIST_FWHM
from ...psf.view import View
from ..inputs.cameras import Cameras
from ..inputs.channel_psf import ChannelPsf
from ..inputs.frames import Frames
from .luminance import colour_planes, luminances, on_one_plane
from .views import Sample

SHARP = 1.25
"""A FWHM in pixels. Below it there is no blur to remove."""
_DEBAYERED_FWHM = 2 * NYQUIST_FWHM
"""Stars may be this wide unnoticed, since red and blue were sampled at every second pixel."""
_MANY_STARS = 25
_MARGIN, _SKY_MARGIN, _MANY_MARGIN = 0.06, 0.1, 0.3
"""How much wider than the blur that the pixels suggest stars may be, besides that estimate's own
error, as logarithms: always, on the sky, and if there are many. They are empirical."""


def psf_from_stars(
    frames: Frames, cameras: Cameras, frame: Index, seen: Sample, estimate: Estimate
) -> ChannelPsf | None:
    """``seen`` is a sample of the channel of this ``frame``, and ``estimate`` its blur."""
    correlation_length, mosaic = seen.calibration.detector.correlation_length, frames.mosaic
    shape, views = mosaic.shape if mosaic else frames.layout.frame_shape, seen.views
    # In colour, the blur was estimated on one plane's pixels or on bins, which undersample stars.
    fwhm = (2 if mosaic else 1) * max(estimate.fwhm, NYQUIST_FWHM * correlation_length)
    in_colour = replace(estimate, fwhm=max(fwhm, _DEBAYERED_FWHM))

    def search(views: list[View], guess: Estimate) -> Stars | None:
        return _credible(find_stars(views, shape, guess.fwhm), guess)

    debayered = correlation_length > 1 and colour_planes(frames, frame)
    stars = None if mosaic else search(views, in_colour if debayered else estimate)
    greys = luminances(frames, cameras, frame)
    while stars is None and (grey := next(greys, None)):
        stars = search(views := grey, in_colour)
    if (stars := stars or find_ring_stars(views, shape)) is None:
        return None
    kernel, field = stars.kernel, stars.field
    if mosaic:
        kernel, field = on_one_plane(kernel), field and field.changed(on_one_plane).spaced(0.5)
    return ChannelPsf(kernel, "stars", field=field, stars=len(stars.places), source_variance=0)


def _credible(stars: Stars | None, estimate: Estimate) -> Stars | None:
    """A few galaxies or vesicles can look alike by chance. They are wider than the blur."""
    if stars is None:
        return None
    margin = _MARGIN + estimate.error * max(estimate.sky, 0.5) + _SKY_MARGIN * estimate.sky
    margin += _MANY_MARGIN * (len(stars.places) >= _MANY_STARS)
    star = np.hypot(estimate.fwhm, FINEST)  # The estimate leaves a star a size of its own.
    return stars if SHARP < psf_shape.width(stars.kernel) < np.exp(margin) * star else None

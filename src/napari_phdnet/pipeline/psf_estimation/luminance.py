"""A colour camera's frame as one grey image, in which its stars are measured.

Red and blue have a quarter of the sensor's pixels each. By themselves their stars are faint, and
change shape with their place among the pixels.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ...geometry.layout import Index
from ...psf.shape import for_mosaic
from ...psf.view import View
from ..inputs.cameras import Cameras
from ..inputs.frames import Frames
from .views import PIXELS, sample

_CUBIC = np.array([-1, 0, 9, 16, 9, 0, -1]) / 32
"""Along each axis of a mosaic, this gives the mean of its four planes, each interpolated. It widens
a star far less than linear interpolation does."""
_SHARPENING_STEPS = 4
"""Of Van Cittert's iteration. They restore all but 3% at the planes' Nyquist frequency."""


def colour_planes(frames: Frames, frame: Index) -> list[Index]:
    """The colours of this frame's exposure, if it has any. Three unnamed planes may be colours."""
    axes, shape = frames.layout.outer_axes, frames.layout.outer_shape
    axis = 0 if (axes, shape) == ("Q", (3,)) else axes.find(frames.colour_axis)
    if axis < 0 or shape[axis] < 3:
        return []
    return [(*frame[:axis], colour, *frame[axis + 1 :]) for colour in range(3)]


def luminances(frames: Frames, cameras: Cameras, frame: Index) -> Iterator[list[View]]:
    """Of the exposure that ``frame`` is one colour of, at the image's own pixels.

    Colours of which any has a correlation length above 1 are taken as debayered. They give the
    green, which interpolation has changed least, and then their sum, which has the least noise.
    """
    if frames.mosaic is not None:
        planes = (sample(frames, cameras, [site], PIXELS // 4).views for site in np.ndindex(2, 2))
        yield [_from_mosaic(views) for views in zip(*planes, strict=True)]
        return
    colours = [sample(frames, cameras, [colour]) for colour in colour_planes(frames, frame)]
    if any(seen.calibration.detector.correlation_length > 1 for seen in colours):
        red, green, blue = (seen.views for seen in colours)
        yield green
        yield [
            View(r.photons + g.photons + b.photons, r.known & g.known & b.known, g.corner)
            for r, g, b in zip(red, green, blue, strict=True)
        ]


def on_one_plane(kernel: np.ndarray) -> np.ndarray:
    """A star of a mosaic's luminance as each plane shows it, without the interpolation's blur."""
    sharp = kernel
    for _ in range(_SHARPENING_STEPS):
        sharp = sharp + kernel - ndimage.convolve(sharp, np.outer(_CUBIC, _CUBIC), mode="constant")
    return for_mosaic(sharp.clip(0))


def _from_mosaic(planes: tuple[View, ...]) -> View:
    shape = [2 * n for n in planes[0].photons.shape]
    photons, known = np.empty(shape, np.float32), np.empty(shape, bool)
    for plane, (row, column) in zip(planes, np.ndindex(2, 2), strict=True):
        photons[row::2, column::2], known[row::2, column::2] = plane.photons, plane.known
    top, left = planes[0].corner
    grey = ndimage.convolve(photons, np.outer(_CUBIC, _CUBIC), mode="mirror")
    return View(grey, known, (2 * top, 2 * left))

"""Whether a channel holds point sources, which call for a target PSF."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...camera.calibration import Calibration
from ...camera.photons import read_photons
from ...camera.pixels import Pixels
from ...camera.spikes import allowed_contrast
from ...geometry.layout import Index
from ...psf.points import candidates, narrowest_population, source_sizes, stamp_radius
from ...psf.shape import in_focus, width
from ..inputs.channel_psf import ChannelPsf
from ..inputs.frames import Place
from .views import spread

_PIXELS = 400_000
_FRAMES = (3, 16)
"""The fewest and the most that share those pixels."""
_VOXELS, _PLANES = 1_000_000, 128
"""Of a stack, a column through its middle is searched. Beads often lie at its very bottom."""
_SOURCES = 64
_LEAST_KNOWN = 0.5
"""Of a stamp's pixels. A peak among pixels that were filled in is no source."""


def places_to_search(shape: tuple[int, ...], frames: Sequence[Index]) -> list[Place]:
    """A sample of these frames of this ``shape``, which does not grow with their size."""
    if len(shape) == 3:
        planes = min(shape[0], _PLANES)
        side = int((_VOXELS / planes) ** 0.5)
        sides = np.minimum([planes, side, side], shape).tolist()
        box = (slice((n - s) // 2, (n + s) // 2) for n, s in zip(shape, sides, strict=True))
        return [Place(frames[0], tuple(box))]
    count = min(int(np.clip(_PIXELS // np.prod(shape), *_FRAMES)), len(frames))
    chosen = [frames[i * len(frames) // count] for i in range(count)]
    boxes = spread((shape[0], shape[1]), _PIXELS // count)
    return [Place(frame, box) for frame in chosen for box in boxes]


class Source(NamedTuple):
    significance: float
    stamp: np.ndarray
    """In photons. Of a stack, it is from the plane of the peak."""
    known: np.ndarray
    centre: tuple[int, int]


def clearest_sources(
    psf: ChannelPsf,
    places: Sequence[Place],
    windows: Sequence[Pixels],
    calibration: Calibration,
) -> list[Source]:
    """The clearest peaks. ``windows`` hold the image and the masks at the ``places``."""
    focus = in_focus(psf.kernel)
    fwhm = width(focus)
    half, contrast, found = stamp_radius(fwhm), allowed_contrast(focus), []
    for (_, box), window in zip(places, windows, strict=True):
        photons = read_photons(window, calibration, contrast).evenly_deep()
        y, known = photons.y * calibration.smoothing, photons.observed
        peaks = candidates(y, fwhm)
        clearest = zip(peaks.significance, peaks.places[:_SOURCES].tolist(), strict=False)
        for significance, (*plane, row, column) in clearest:
            stamp: tuple[Any, ...] = (
                *plane,
                slice(row - half, row + half + 1),
                slice(column - half, column + half + 1),
            )
            place = (box[-2].start + row, box[-1].start + column)
            if known[stamp].mean() > _LEAST_KNOWN:
                found.append(Source(significance, y[stamp], known[stamp], place))
    return sorted(found, key=lambda source: -source.significance)[:_SOURCES]


def source_variance(psf: ChannelPsf, sources: Sequence[Source]) -> float:
    """By how many pixels² the sharpest round sources are wider than the PSF: inf without any."""
    if not sources:
        return np.inf
    _, stamps, knowns, centres = zip(*sources, strict=True)
    focus = in_focus(psf.kernel)
    kernels = [psf.field.at(*centre) if psf.field else focus for centre in centres]
    return narrowest_population(source_sizes(np.array(stamps), np.array(knowns), kernels))

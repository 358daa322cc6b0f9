"""Measuring a PSF from beads or stars, in 2-D or 3-D."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..physics.borders import fill_holes
from .shape import fwhm

_MOST = 100


class Measurement(NamedTuple):
    psf: np.ndarray
    fwhm: tuple[float, ...]
    used: np.ndarray
    """The centres of the sources that went into it."""
    rejected: dict[str, int]
    """How many were left out, by reason."""


def measure_psf(
    image: np.ndarray,
    points: np.ndarray | None = None,
    size: int | None = None,
    saturation: float | None = None,
) -> Measurement:
    """Average the sources at ``points``, or those found, in a box ``size`` pixels wide.

    Each is freed of its background and aligned below a pixel. The source's own size is not
    removed, so beads should be well below the resolution.
    """
    if image.ndim not in (2, 3) or image.dtype.kind not in "uif" or min(image.shape) < 5:
        raise InputError(
            f"A PSF is measured from one grey 2-D image or 3-D stack, and this has shape "
            f"{image.shape}. Split its channels or time points first."
        )
    if saturation is None:
        saturation = float(np.iinfo(image.dtype).max) if image.dtype.kind in "ui" else np.inf
    finite = np.isfinite(image)
    image = fill_holes(image.astype(np.float32), finite)
    # The median takes out hot pixels and cosmic rays, which would pass for the sharpest sources.
    smooth = ndimage.gaussian_filter(ndimage.median_filter(image, 3, axes=(-2, -1)), 1)
    peaks, heights = _peaks(smooth)
    if not len(peaks):
        raise InputError("No bead or star stands out from the noise. Use a brighter exposure.")
    faintest = 0.03 * heights[min(4 * (image.ndim == 2), len(peaks) - 1)]
    candidates = peaks[heights >= min(faintest, heights[0])][: 3 * _MOST]
    if points is not None:
        candidates = _snap(points, smooth)
    brightness = smooth[tuple(candidates.T)] - np.median(smooth)
    best = candidates[
        np.argsort(-brightness)[: min(15, np.sum(brightness >= 0.05 * brightness.max()) or 1)]
    ]
    width = np.median([_width(smooth, peak) for peak in best], axis=0)
    width[-2:] = width[-2:].max()
    # Wings that are cut off come back as rings around bright stars, so the box is as wide as fits.
    for fwhms in (4.5, 2.5):
        halves = _halves(image.shape, best, fwhms * width, size)
        sources, rejected = _cut_out(
            image, finite, saturation, candidates, _Field(peaks, heights, width), halves
        )
        if len(sources) >= min(3, len(best)):
            break
    alike = _alike([source.pixels * source.clear for source in sources])
    rejected["of another shape"] = len(sources) - int(alike.sum())
    used = [source for source, good in zip(sources, alike, strict=True) if good]
    if not used:
        reasons = ", ".join(f"{n} {why}" for why, n in (+rejected).items())
        raise InputError(
            f"No source is fit to use ({reasons}). Choose a smaller box, or mark lone, "
            "unsaturated ones in a Points layer."
        )
    light = np.sum([s.pixels * s.clear for s in used], axis=0)
    weight = np.sum([s.pixels.max() * s.clear for s in used], axis=0)
    psf = light / np.where(weight > 0, weight, 1)
    centres = np.array([source.centre for source in used])
    return Measurement(psf / psf.sum(), fwhm(psf), centres, dict(+rejected))


class _Field(NamedTuple):
    peaks: np.ndarray
    heights: np.ndarray
    width: np.ndarray


class _Source(NamedTuple):
    pixels: np.ndarray
    clear: np.ndarray
    """False around faint neighbours."""
    centre: np.ndarray


def _halves(
    shape: tuple[int, ...], peaks: np.ndarray, wanted: np.ndarray, size: int | None
) -> np.ndarray:
    halves = np.ceil(np.maximum(wanted, 4)).astype(int)
    if size is not None:
        halves[-2:] = max(size // 2, 2)
    room = np.minimum(peaks, np.array(shape) - 1 - peaks)
    if size is None:
        halves[-2:] = max(min(halves[-1], room[:, -2:].min(1).max()), 4)
    if len(shape) == 3:  # A stack is seldom deep enough for the whole cone of light.
        halves[0] = max(min(halves[0], int(np.median(room[:, 0])) - 1), 2)
    return np.asarray(np.minimum(halves, (np.array(shape) - 1) // 2))


def _cut_out(
    image: np.ndarray,
    finite: np.ndarray,
    saturation: float,
    candidates: np.ndarray,
    field: _Field,
    halves: np.ndarray,
) -> tuple[list[_Source], Counter[str]]:
    sources: list[_Source] = []
    rejected: Counter[str] = Counter()
    grid = np.moveaxis(np.indices(tuple(2 * halves + 1)), 0, -1) - halves
    for peak in candidates:
        box = tuple(slice(p - h, p + h + 1) for p, h in zip(peak, halves, strict=True))
        away = (field.peaks - peak) / field.width
        own = field.heights[np.abs(away).max(1).argmin()]
        # Peaks straight above and below a bead are its own light, out of focus.
        others = (np.abs(away[:, -2:]) > 1).any(1) & (np.abs(away) < halves / field.width + 1).all(
            1
        )
        close = np.linalg.norm(away[:, -2:], axis=1) < 3
        if (peak < halves).any() or (peak + halves >= image.shape).any():
            rejected["at the edge"] += 1
        elif not finite[box].all():
            rejected["with missing pixels"] += 1
        elif _is_saturated(image[box], saturation):
            rejected["saturated"] += 1
        elif (others & (field.heights > np.where(close, 0.05, 0.5) * own)).any() or (
            close & (field.heights > own)
        ).any():
            rejected["crowded"] += 1
        elif len(sources) < _MOST:
            clear = np.ones(grid.shape[:-1], bool)
            for offset in away[others & ~close & (field.heights > 0.002 * own)]:
                clear &= np.linalg.norm(grid / field.width - offset, axis=-1) > 1.7
            around = tuple(
                slice(max(p - 2 * h, 0), p + 2 * h + 1) for p, h in zip(peak, halves, strict=True)
            )
            pixels, shift = _aligned(image[box] - _background(image[around]), field.width)
            sources.append(_Source(pixels, clear, peak + shift))
    return sources, rejected


def _background(surroundings: np.ndarray) -> float:
    """The mean of the rim, without the sources on it."""
    rim = np.ones(surroundings.shape, bool)
    rim[..., 2:-2, 2:-2] = False
    values = surroundings[rim].astype(float)
    for _ in range(4):
        values = values[np.abs(values - values.mean()) <= 4 * values.std()]
    return float(values.mean())


def _peaks(smooth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Local maxima well above the noise, brightest first, and their heights."""
    relief = smooth - ndimage.gaussian_filter(smooth, 12, axes=(-2, -1))
    middle = np.median(smooth)
    noise = 1.48 * min(np.median(np.abs(a - np.median(a))) for a in (relief, smooth))
    threshold = max(7 * noise, 1e-5 * relief.max())
    found = (smooth == ndimage.maximum_filter(smooth, 5)) & (relief > threshold)
    labels, _ = ndimage.label(found, np.ones((3,) * smooth.ndim))  # A flat top is one peak.
    peaks = np.argwhere(found)[np.unique(labels[found], return_index=True)[1]]
    heights = smooth[tuple(peaks.T)] - middle
    order = np.argsort(-heights)
    return peaks[order], heights[order]


def _snap(points: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    """The brightest pixel near each point. A 2-D point in a stack is sought in every plane."""
    snapped = []
    for point in np.round(points).astype(int):
        box = [slice(max(p - 4, 0), max(p + 5, 0)) for p in point[-smooth.ndim :]]
        box = [slice(0, None)] * (smooth.ndim - len(box)) + box
        near = smooth[tuple(box)]
        if near.size:
            snapped.append(
                np.add(np.unravel_index(near.argmax(), near.shape), [s.start for s in box])
            )
    if not snapped:
        raise InputError("No point lies on the image. Mark beads or stars, or let them be found.")
    return np.unique(snapped, axis=0)


def _width(smooth: np.ndarray, peak: np.ndarray) -> list[float]:
    """A rough FWHM along each axis: the run of pixels above half of the peak."""
    widths = []
    for axis, place in enumerate(peak):
        profile = smooth[(*peak[:axis], slice(None), *peak[axis + 1 :])]
        floor = np.quantile(profile[max(place - 40, 0) : place + 41], 0.1)
        runs, _ = ndimage.label(profile >= (profile[place] + floor) / 2)
        widths.append(np.sqrt(max(np.sum(runs == runs[place]) ** 2 - 2.355**2, 2)))
    return widths


def _is_saturated(cut: np.ndarray, saturation: float) -> bool:
    flat_top = np.sum(cut == cut.max()) > 4 and len(np.unique(cut)) > 30
    return bool(cut.max() >= saturation or flat_top)


def _aligned(cut: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With its windowed centroid on the middle pixel, and how far off that was."""
    cut = cut.astype(float)
    grid = np.moveaxis(np.indices(cut.shape), 0, -1) - np.array(cut.shape) // 2
    shift = np.zeros(cut.ndim)
    for _ in range(12):
        weights = cut.clip(0) * np.exp(-2 * (((grid - shift) / width) ** 2).sum(-1))
        shift = np.tensordot(weights, grid, cut.ndim) / max(weights.sum(), 1e-300)
    return ndimage.shift(cut, -shift, order=5, mode="nearest"), shift


def _alike(cuts: list[np.ndarray]) -> np.ndarray:
    """False for galaxies, clumps and unresolved pairs: those far from the typical shape."""
    if len(cuts) < 3:
        return np.array([cut.sum() > 0 for cut in cuts], bool)
    shapes = np.array([ndimage.gaussian_filter(cut, 0.7).ravel() for cut in cuts])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    distances = np.linalg.norm(shapes - np.median(shapes, axis=0), axis=1)
    return np.asarray(distances <= max(2.5 * np.median(distances), 0.06))

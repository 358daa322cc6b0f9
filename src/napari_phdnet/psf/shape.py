"""Measuring and reshaping a PSF. Its origin is index ``size // 2`` before and after."""

from collections.abc import Sequence

import numpy as np
from scipy import interpolate

from ..physics.kernel import marginal, offsets


def fwhm(psf: np.ndarray) -> tuple[float, ...]:
    """The full width at half maximum along each axis, through the peak, in pixels."""
    top = np.argwhere(psf >= (1 - 1e-9) * psf.max())  # A disc has many, and its middle is meant.
    peak = top[np.square(top - top.mean(0)).sum(1).argmin()].tolist()
    widths = []
    for axis, size in enumerate(psf.shape):
        profile = np.pad(psf[(*peak[:axis], slice(None), *peak[axis + 1 :])], 2)
        fine = interpolate.CubicSpline(np.arange(size + 4), profile)(np.arange(0, size + 3, 0.02))
        widths.append(0.02 * float(np.sum(fine >= fine.max() / 2)))
    return tuple(widths)


def _is_wrapped(psf: np.ndarray) -> bool:
    """Whether the origin is at index 0, with the PSF split between the corners as for an FFT."""
    centre = tuple(n // 2 for n in psf.shape)
    return bool(psf.argmax() == 0 and psf[centre] < 0.1 * psf.max() and psf.flat[-1] > psf[centre])


def _core(psf: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre of the bright part, from the origin, and its rms radius."""
    bright = np.where(psf >= 0.2 * psf.max(), psf, 0)
    pairs = [(offsets(n), marginal(bright, axis)) for axis, n in enumerate(psf.shape)]
    centre = np.array([x @ p for x, p in pairs])
    return centre, float(np.sqrt(max(sum(x**2 @ p for x, p in pairs) - centre @ centre, 0)))


def displacement(psf: np.ndarray) -> tuple[int, ...] | None:
    """How far off centre the PSF is, if that is more than its own shape explains."""
    if _is_wrapped(psf):
        return tuple(-(n // 2) for n in psf.shape)
    centre, radius = _core(psf)
    return tuple(round(c) for c in centre) if np.abs(centre).max() > max(3, 2 * radius) else None


def recentre(psf: np.ndarray) -> np.ndarray:
    """Move the bright part to the origin by whole pixels. The array grows, so nothing is lost."""
    if _is_wrapped(psf):
        return np.fft.fftshift(psf)
    shifts = [round(c) for c in _core(psf)[0]]
    return np.pad(psf, [(max(-2 * s, 0), max(2 * s, 0)) for s in shifts])


def resample(psf: np.ndarray, zooms: Sequence[float]) -> np.ndarray:
    """Share the light out over pixels ``zooms`` times smaller, by interpolating its running sum."""
    for axis, zoom in enumerate(zooms):
        if abs(zoom - 1) < 0.01:
            continue
        size = psf.shape[axis]
        edges = np.arange(size + 1) - size // 2 - 0.5
        running = np.insert(psf.cumsum(axis), 0, 0, axis)
        half = int(np.ceil((size // 2 + 0.5) * zoom - 0.5))
        wanted = ((np.arange(-half, half + 2) - 0.5) / zoom).clip(edges[0], edges[-1])
        psf = np.diff(interpolate.CubicSpline(edges, running, axis)(wanted), axis=axis).clip(0)
    return np.asarray(psf / psf.sum())

"""Freeing a measured PSF of its camera's offset and noise."""

import numpy as np
from scipy import ndimage

from ..errors import InputError


def clean_psf(psf: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Non-negative, without a camera's offset and noise floor, summing to 1; and what was done."""
    notes = []
    finite = np.isfinite(psf)
    psf = np.where(finite, psf, 0).astype(float)
    if not psf.any():
        raise InputError("The PSF is all zero or NaN. Give the image of a point of light.")
    if not finite.all():
        notes.append(f"{np.sum(~finite)} NaN or infinite values in the PSF were taken as 0.")
    if min(psf.shape[-2:]) >= 7:
        rows, columns = (np.linspace(-1, 1, n) for n in psf.shape[-2:])
        radius = np.hypot(rows[:, None], columns)
        corners, ring = psf[..., radius > 1.1], psf[..., (radius > 0.7) & (radius < 0.9)]
        level, scatter = np.median(corners), 1.48 * np.median(np.abs(corners - np.median(corners)))
        # Wings go on falling towards the corners. An offset is flat.
        flat = abs(np.median(ring) - level) < 0.15 * abs(level) and abs(level) > scatter / 2
        if flat and psf.max() - level > max(6 * scatter, 0.1 * level):
            level = psf[..., radius > 0.8].clip(level - 4 * scatter, level + 4 * scatter).mean()
            psf = np.where(finite, psf - level, 0)
            corners = corners - level
            notes.append(f"A background of {level:.4g} was removed from the PSF.")
        if np.mean(corners < 0) > 0.2:
            # Clipping noise would leave a false haze.
            psf = psf * _clear_of_noise(psf, outskirts=radius > 0.7)
    if psf.sum() <= 0.3 * np.abs(psf).sum():
        raise InputError(
            "The PSF is largely negative. Give the image of a bright point on a dark background."
        )
    psf = psf.clip(0)
    return psf / psf.sum(), notes


def _clear_of_noise(psf: np.ndarray, outskirts: np.ndarray) -> np.ndarray:
    """Where a measured PSF has light of its own.

    A faint patch at the array's edge, apart from the rest, is the detector's: a warm first plane
    or last column. Spread so wide, it can hold as much light as the bead.
    """
    smooth = ndimage.gaussian_filter(psf, 1.5)
    noise = np.sqrt(np.mean(np.minimum(smooth[..., outskirts], 0) ** 2) * 2)
    regions, _ = ndimage.label(smooth > 2 * noise)
    faces = [regions.take([0, -1], axis).ravel() for axis, n in enumerate(psf.shape) if n >= 7]
    strays = np.setdiff1d(np.concatenate(faces), regions[smooth > 0.1 * smooth.max()])
    lit = regions[smooth > min(8 * noise, 0.9 * smooth.max())]
    return np.isin(regions, np.setdiff1d(lit, [0, *strays]))

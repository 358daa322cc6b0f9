"""From the PSF that a user has to the kernels that the solver needs."""

from typing import Any

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..physics import psf_shape
from .settings import PixelSize, Settings

OFF_CENTRE = "The PSF is off centre"


def split_psfs(psf: Any, axes: str | None) -> list[np.ndarray]:
    """One PSF for all, or one per channel: a list of arrays, or an array with a C axis."""
    if psf is None:
        raise InputError("There is no PSF. Give one, or make one with the PSF widget.")
    if isinstance(psf, list | tuple) and psf and all(getattr(p, "ndim", 0) >= 2 for p in psf):
        return [part for p in psf for part in split_psfs(p, axes)]
    try:
        array = np.asarray(psf)
    except ValueError as error:
        raise InputError("The PSF is not a rectangular array. Give a 2-D or 3-D one.") from error
    if array.dtype.kind not in "buif":
        raise InputError(f"The PSF holds {array.dtype} values. Give an array of real numbers.")
    if array.size == 0:
        raise InputError(
            f"The PSF is empty: its shape is {array.shape}. Give the image of a point."
        )
    parts = [array]
    if axes is not None:
        if len(axes) != array.ndim:
            raise InputError(
                f"psf_axes is {axes}, but the PSF has shape {array.shape}. Give one letter "
                "per axis."
            )
        order = sorted(range(array.ndim), key=lambda i: "CSTQZYX".index(axes[i]))
        array = array.transpose(order)
        parts = list(array[:3]) if "S" in axes else list(array) if "C" in axes else [array]
    parts = [p.squeeze(tuple(i for i in range(p.ndim - 2) if p.shape[i] == 1)) for p in parts]
    if parts[0].ndim not in (2, 3):
        raise InputError(
            f"The PSF has {parts[0].ndim} dimensions, with shape {parts[0].shape}. It must be 2-D "
            "or 3-D. If one axis holds channels, name it in psf_axes, as in CZYX."
        )
    return parts


def looks_like_bands(psf: np.ndarray, image_shape: tuple[int, ...]) -> bool:
    """Whether a 3-D array is rather a few 2-D PSFs: one for each plane, and all in focus."""
    if psf.ndim != 3 or not 1 < len(psf) <= 12 or len(psf) not in image_shape[:-2]:
        return False
    peaks = np.nan_to_num(psf).max((1, 2))
    return bool(min(psf.shape[1:]) > len(psf) and peaks.min() > 0.3 * peaks.max())


def psf_axes_of(
    psf: np.ndarray, labels: str | None, shape: tuple[int, ...], axes: str
) -> str | None:
    """The axes of a PSF whose file calls them ``labels``, for an image of ``shape`` and ``axes``.

    Files often call depth channels, or name nothing, so the planes themselves are consulted.
    """
    if labels and (labels.endswith("S") or ("C" in labels and psf.ndim > 3)):
        return labels
    if psf.ndim != 3:
        return "CZYX" if psf.ndim == 4 and labels in (None, "QQYX", "QZYX") else None
    outer = tuple(n for n, letter in zip(shape, axes, strict=False) if letter in "CSQ")
    called_channels = labels == "CYX" and (len(psf) in outer or (len(psf) == 3 and "S" in axes))
    unnamed = labels in (None, "QYX") and looks_like_bands(psf, (*outer, 0, 0))
    return "CYX" if called_channels or unnamed else None


def recentred(psf: np.ndarray, labels: str | None) -> np.ndarray:
    """Cleaned, with its bright part in the middle. Channels are moved each by itself."""
    bands = psf.ndim == 3 and labels in (None, "QYX") and looks_like_bands(psf, psf.shape)
    if not bands and not set(labels or "") & set("CS"):
        moved = psf_shape.recentre(clean_psf(split_psfs(psf, labels)[0])[0])
        return moved.reshape((1,) * (psf.ndim - moved.ndim) + moved.shape)
    labels = "CYX" if bands or labels is None else labels
    axis = labels.index("S" if "S" in labels else "C")
    parts = [
        recentred(part, "Z" * (part.ndim == 3) + "YX" if part.ndim < 4 else None)
        for part in np.moveaxis(psf, axis, 0)
    ]
    sides = np.max([part.shape for part in parts], axis=0)
    return np.stack([psf_shape.pad_to(part, sides) for part in parts], axis)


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


def prepare_psf(
    psf: np.ndarray, settings: Settings, shape: tuple[int, ...]
) -> tuple[np.ndarray, list[str]]:
    """Clean, at the image's pixel size, and no larger than a frame of ``shape`` can use."""
    psf, notes = clean_psf(psf)
    if shift := psf_shape.displacement(psf):
        notes.append(
            f"{OFF_CENTRE} by {shift} pixels, so the result will be shifted the other way. If that "
            "is not meant, recentre it (the widget's button, or --recentre)."
        )
    zooms = _zooms(settings.psf_pixel_size, settings.pixel_size, psf.ndim)
    if (np.abs(zooms - 1) >= 0.01).any():
        if np.prod(zooms * psf.shape) > 3e7 or (np.abs(np.log(zooms)) > np.log(50)).any():
            raise InputError(
                f"The PSF's pixel size is {settings.psf_pixel_size} and the image's is "
                f"{settings.pixel_size}: too far apart to be right. Give both in the same unit."
            )
        psf = psf_shape.resample(psf, list(zooms))
        factors = " × ".join(f"{zoom:.3g}" for zoom in zooms)
        notes.append(f"The PSF was resampled by {factors} to the image's pixel size.")
    if settings.bayer:
        psf = psf_shape.resample(psf, [0.5, 0.5])
    halves = psf_shape.reach(psf, 1)
    if settings.boundary == "open":
        halves = tuple(min(half, max(n - 1, 16)) for half, n in zip(halves, shape, strict=True))
    psf = psf_shape.crop(psf, halves)
    if psf.sum() < 1e-3:
        raise InputError("The PSF's light falls wholly outside the image. Recentre the PSF.")
    return psf / psf.sum(), notes


def _zooms(own: PixelSize | None, wanted: PixelSize | None, ndim: int) -> np.ndarray:
    """One number is the size in y and x. An axis that either side leaves out stays as it is."""
    zooms = np.ones(ndim)
    if own is not None and wanted is not None:
        a, b = ((size, size) if isinstance(size, float | int) else size for size in (own, wanted))
        known = min(len(a), len(b), ndim)
        zooms[-known:] = np.divide(a[-known:], b[-known:])
    return zooms

"""Clean pictures and PSFs from the user's folders."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats.files import read_light
from ..formats.names import image_files
from ..geometry.layout import depth_axis
from ..physics.levels import floor_of
from ..psf.cleaning import clean_psf


@dataclass(frozen=True)
class Picture:
    """Without its dark level and at a mean of 1, or for a photograph, in [0, 1] as it is."""

    pixels: np.ndarray
    kind: str
    """"photograph" (8-bit colour), "sky" (floating point), "micrograph" or "sharp"."""
    floor: float


def _picture(pixels: np.ndarray, colour: bool) -> Picture | None:
    """None if there is nothing in it."""
    kind = "photograph" if colour else "sky" if pixels.dtype.kind == "f" else "micrograph"
    finite = np.isfinite(pixels)
    if not finite.any() or np.ptp(pixels[finite]) == 0:
        return None
    clean = np.where(finite, pixels, np.median(pixels[finite])).astype(float)
    if not colour:
        clean = (clean - np.percentile(clean, 2)).clip(0)
        clean /= clean.mean() or 1
    return Picture(clean.astype(np.float32), kind, floor_of(clean, finite))


def read_pictures(file: Path, ndim: int) -> list[Picture]:
    """Each plane of a file, or each of its volumes."""
    pictures = []
    for image in read_light(file):
        data, axes = image.grey(), image.labels.removesuffix("S")
        colour = image.labels.endswith("S") and image.data.dtype == np.uint8
        data = data / 255 if colour else data
        depth = depth_axis(axes, data.shape)
        if ndim == 3 and depth is not None:
            data = np.moveaxis(data, depth, -3)
        if ndim == 2 or depth is not None:
            pictures += [_picture(part, colour) for part in data.reshape(-1, *data.shape[-ndim:])]
    return [picture for picture in pictures if picture is not None]


def load_folder(
    folder: Path, ndim: int, sharp: bool = False
) -> tuple[list[Picture], list[Picture]]:
    """Pictures to train on, and those of about a tenth of the files to validate on."""
    files = image_files(folder)
    # Channels and frames of one field (cell-c0, cell-c1) fall on the same side of the split.
    fields = [re.sub(r"[-_](c|t|img)?\d{1,3}$", "", file.stem) for file in files]
    if len(set(fields)) < 4:
        fields = [file.name for file in files]
    ranked = sorted(set(fields), key=lambda name: zlib.crc32(name.encode()))
    held_out = set(ranked[: max(len(ranked) // 10, len(ranked) > 1)])
    training: list[Picture] = []
    validation: list[Picture] = []
    for file, field in zip(files, fields, strict=True):
        pictures = [replace(p, kind="sharp") if sharp else p for p in read_pictures(file, ndim)]
        (validation if field in held_out else training).extend(pictures)
    if not training:
        raise InputError(
            f"{folder} holds no {ndim}-D images with anything in them. "
            "Give a folder of clean TIFF, FITS, PNG, JPEG or .npy files."
        )
    return training, validation


def load_psfs(paths: Sequence[Path], ndim: int) -> list[np.ndarray]:
    """From files or folders, cleaned as `deconvolve` cleans them."""
    files = [file for path in paths for file in image_files(path)]
    psfs = [clean_psf(np.squeeze(image.data))[0] for file in files for image in read_light(file)]
    if not psfs or any(psf.ndim != ndim for psf in psfs):
        raise InputError(f"Give one or more {ndim}-D PSFs, as TIFF, FITS or .npy files.")
    return psfs

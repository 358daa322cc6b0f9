"""The PSF of each channel."""

from dataclasses import dataclass

import numpy as np

from ..psf.channels import looks_like_bands
from ..psf.prepare import prepare_psf
from .cameras import Cameras
from .frames import Frames
from .request import Request


@dataclass(frozen=True)
class ChannelPsf:
    kernel: np.ndarray
    notes: list[str]


def find_psfs(request: Request, frames: Frames, cameras: Cameras) -> list[ChannelPsf]:
    psfs = [ChannelPsf(*prepared) for prepared in given_psfs(request, frames.layout.frame_shape)]
    unnamed = request.full_settings.psf_axes is None and "Z" not in frames.layout.axes
    if unnamed and looks_like_bands(request.kernels[0], request.image.data.shape):
        psfs[0].notes.append(
            "The PSF was taken as 3-D, but looks like one 2-D PSF per channel. If it is, set "
            "psf_axes to CYX."
        )
    return psfs


def given_psfs(request: Request, shape: tuple[int, ...]) -> list[tuple[np.ndarray, list[str]]]:
    settings = request.full_settings
    sizes = (settings.psf_pixel_size, settings.pixel_size)
    options = {"mosaic": bool(settings.bayer), "periodic": settings.boundary == "periodic"}
    return [prepare_psf(kernel, shape, *sizes, **options) for kernel in request.kernels]

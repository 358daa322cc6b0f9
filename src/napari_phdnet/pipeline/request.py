"""What a run is given: images that come with their metadata, and settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.image import Image
from ..geometry.layout import Box, Layout, guess_axes
from ..psf.channels import psf_axes_of, split_psfs
from ..settings.values import PixelSize, Settings


@dataclass(frozen=True)
class Request:
    image: Image
    psfs: Sequence[Image]
    """One, or one for each channel."""
    settings: Settings
    masks: Sequence[Any] = ()
    """Each is not zero where a pixel is bad."""
    region: Box | None = None
    """One slice per axis, to work on only that part. It comes out as it would from the whole."""
    literal: bool = False
    """The PSFs are bare arrays from a program, whose axes are not to be guessed."""
    memo: dict[Any, Any] = field(default_factory=dict, compare=False)
    """What was measured on these pixels and masks. A later request for them may take it over."""

    @cached_property
    def full_settings(self) -> Settings:
        """With what the files add: axes, pixel sizes and the Bayer pattern."""
        image, settings = self.image, self.settings
        axes = settings.axes or image.axes or guess_axes(image.data.shape)
        psf, psf_axes = self.psfs[0], settings.psf_axes
        if psf_axes is None and not self.literal:
            psf_axes = psf_axes_of(np.asarray(psf.data), psf.axes, image.data.shape, axes)
        sizes = [_pixel_size(image), _pixel_size(psf)]
        if image.unit != psf.unit and not (settings.pixel_size or settings.psf_pixel_size):
            sizes = [None, None]
        return replace(
            settings,
            axes=axes,
            psf_axes=psf_axes,
            bayer=settings.bayer or image.camera.get("bayer"),
            pixel_size=settings.pixel_size or sizes[0],
            psf_pixel_size=settings.psf_pixel_size or sizes[1],
        )

    @cached_property
    def kernels(self) -> list[np.ndarray]:
        """The PSFs' arrays, all 2-D or all 3-D: one, or one for each channel."""
        settings = self.full_settings
        kernels = [k for psf in self.psfs for k in split_psfs(psf.data, settings.psf_axes)]
        grey_image = "S" not in str(settings.axes)
        if self.settings.psf_axes is None and "S" in str(settings.psf_axes) and grey_image:
            return [np.mean(kernels, axis=0)]
        if len({kernel.ndim for kernel in kernels}) > 1:
            raise InputError("Some of the PSFs are 2-D and some 3-D. Give one kind.")
        return kernels

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.image.data.shape, self.full_settings.axes, self.kernels[0].ndim)


def _pixel_size(image: Image) -> PixelSize | None:
    if not {"Y", "X"} <= set(image.spacing):
        return None
    return tuple(image.spacing[axis] for axis in "ZYX" if axis in image.spacing)

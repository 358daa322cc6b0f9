"""A run as the widget and the command line ask for it: images that come with their metadata."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..formats.image import RECORD_VERSION, Image
from .layout import Box, Layout, guess_axes
from .psfs import psf_axes_of, split_psfs
from .settings import PixelSize, Settings
from .simulate import simulate

if TYPE_CHECKING:
    from .job import Job


@dataclass(frozen=True)
class Request:
    image: Image
    psfs: Sequence[Image]
    """One, or one for each channel."""
    settings: Settings
    mask: Any = None
    region: Box | None = None

    def job(self) -> "Job":
        from .job import Job  # It loads torch, which the widget leaves to a worker thread.

        psfs, settings = self._completed()
        return Job(self.image.data, psfs, settings, self.mask, self.image.camera, self.region)

    def layout(self) -> Layout:
        psfs, settings = self._completed()
        return Layout.of(
            self.image.data.shape, settings.axes, split_psfs(psfs, settings.psf_axes)[0].ndim
        )

    def simulate(self, seed: int) -> tuple[Image, Image]:
        """The image as a scene: photon counts drawn from it, and their truth."""
        psfs, settings = self._completed()
        counts, truth = simulate(self.image.data, psfs, replace(settings, bayer=None), seed)
        record = {
            "version": RECORD_VERSION,
            "role": "simulation",
            "seed": seed,
            "simulation": settings.plain(),
        }
        image = replace(self.image, axes=settings.axes, camera={}, fits_header=None, record=record)
        return replace(image, data=counts), replace(
            image, data=truth, record=record | {"role": "truth"}
        )

    def _completed(self) -> tuple[list[np.ndarray], Settings]:
        """The PSFs, and the settings with what the files add: axes, pixel sizes, Bayer pattern."""
        image, psf, settings = self.image, self.psfs[0], self.settings
        arrays = [np.asarray(p.data) for p in self.psfs]
        axes = settings.axes or image.axes or guess_axes(image.data.shape)
        psf_axes = settings.psf_axes or psf_axes_of(arrays[0], psf.axes, image.data.shape, axes)
        if psf_axes and psf_axes.endswith("S") and "S" not in axes and not settings.psf_axes:
            arrays, psf_axes = [a[..., :3].mean(-1) for a in arrays], psf_axes[:-1]
        sizes = [_pixel_size(image), _pixel_size(psf)]
        if image.unit != psf.unit and not (settings.pixel_size or settings.psf_pixel_size):
            sizes = [None, None]
        settings = replace(
            settings,
            axes=axes,
            psf_axes=psf_axes,
            bayer=settings.bayer or image.camera.get("bayer"),
            pixel_size=settings.pixel_size or sizes[0],
            psf_pixel_size=settings.psf_pixel_size or sizes[1],
        )
        return arrays, settings

    def like_image(
        self, job: "Job", data: Any, record: dict[str, Any], role: str = "result"
    ) -> Image:
        """``data``, with the input's axes, pixel size and header, and what made it."""
        header, starts = self.image.fits_header, [s.start for s in job.region]
        if header and any(starts):
            from ..formats.fits import shift_header

            header = shift_header(header, starts)
        axes = "YXS"[: data.ndim] if job.mosaic else job.layout.axes
        return replace(
            self.image,
            data=data,
            axes=axes,
            camera={},
            fits_header=header,
            record=record | {"role": role},
        )


def _pixel_size(image: Image) -> PixelSize | None:
    if not {"Y", "X"} <= set(image.spacing):
        return None
    return tuple(image.spacing[axis] for axis in "ZYX" if axis in image.spacing)

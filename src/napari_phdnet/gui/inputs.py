"""What a run is asked for, taken from the layers on the main thread and opened on a worker's."""

from dataclasses import dataclass, replace
from typing import Any

from ..errors import InputError
from ..geometry.layout import Box
from ..pipeline.request import Request
from ..settings.values import Settings
from .layers import Source


@dataclass(frozen=True)
class Inputs:
    image: Source
    psf: Source
    settings: Settings
    mask: Any = None
    point: list[int] | None = None
    """To take only the plane or volume through these indices."""
    view: tuple[slice, slice] | None = None
    """To take only these rows and columns of the plane through ``point``."""

    @classmethod
    def of(cls, image: Any, psf: Any, settings: Settings, mask: Any = None) -> "Inputs":
        if image is None:
            raise InputError(
                "No image layer is chosen. Open one, or try File > Open Sample > PhD-Net."
            )
        if psf is None:
            raise InputError(
                "No PSF layer is chosen. Open one, or make one in Plugins > PhD-Net > PSF."
            )
        if image is psf:
            raise InputError(
                "The image and the PSF are the same layer. Choose another for one of them."
            )
        labels = None if mask is None else mask.data[0] if mask.multiscale else mask.data
        return cls(Source(image), Source(psf), settings, labels)

    def request(self) -> Request:
        request = Request(self.image.image(), [self.psf.image()], self.settings, [self.mask])
        return (
            request
            if self.point is None
            else replace(request, region=self._region(request, self.point))
        )

    def _region(self, request: Request, point: list[int]) -> Box:
        layout = request.layout
        region = [slice(0, n) for n in layout.shape]
        # A preview is of one plane even within a volume. An RGB layer's colours have no slider.
        for axis in layout.order[: -2 if self.view else -layout.ndim]:
            if axis < len(point):
                region[axis] = slice(point[axis], point[axis] + 1)
        for axis, span in zip(layout.order[-2:], self.view or (), strict=False):
            region[axis] = span
        return tuple(region)

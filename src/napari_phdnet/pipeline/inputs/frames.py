"""A request's pixels, arranged as the frames that the solver takes."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...camera.curve import Srgb
from ...camera.mosaic import Mosaic
from ...camera.pixels import Pixels
from ...formats.colours import is_colour_fits
from ...geometry.layout import Box, Index, as_arrays
from ...geometry.tiles import extent, shifted, take, whole
from .maps import variance_and_exposure
from .request import Request


class Place(NamedTuple):
    """Where a tile lies."""

    frame: Index
    core: Box


class Frames:
    """Making them checks the image and its masks, and reads no pixel."""

    def __init__(self, request: Request) -> None:
        layout, region = request.layout, request.region
        settings, source = request.full_settings, request.image
        flagged = source.flagged if settings.find_bad_pixels else None
        image, masks = as_arrays(source.data, *request.masks, flagged)
        self.curve = Srgb.of(image.dtype) if settings.curve == "srgb" else None
        masks = list(map(layout.fit_mask, masks))
        self.maps = variance_and_exposure(request)
        """In the image's own order of axes."""
        pixels = Pixels(image, masks, (), *self.maps)
        pattern = settings.bayer
        as_shot = source.camera.get("white_balance", (1, 1, 1))
        balance = as_shot if settings.keep_white_balance else None
        self.mosaic = Mosaic(image.shape, pattern, balance) if pattern else None
        if self.mosaic is not None:
            pixels, layout, region = pixels.map(self.mosaic.split), self.mosaic.layout, None
        self.layout, self.dtype = layout, image.dtype
        self._pixels = pixels.map(layout.frames_last)
        self.region = region or whole(layout.shape)
        """The part of the image to restore, in the image's own order of axes."""
        spans = [self.region[axis] for axis in layout.order]
        outer, self.box = spans[: -layout.ndim], tuple(spans[-layout.ndim :])
        self.indices: list[Index] = list(product(*(range(s.start, s.stop) for s in outer)))
        self.transmitted = request.transmitted
        planes = not request.settings.axes and layout.axes[0] in "QC" and is_colour_fits(source)
        self.colour_axis = layout.axes[0] if planes else "S"
        """The letter of red, green and blue, if the image has that axis."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the arrays that the tiles fill."""
        return extent(self.region)

    @property
    def gives_a_rate(self) -> bool:
        return self._pixels.exposure is not None

    def is_light(self, frame: Index) -> bool:
        """Other frames pass through as they are."""
        channel = frame[self.layout.outer_axes.index("C")] if "C" in self.layout.outer_axes else 0
        return not (self.layout.is_transparency(frame) or channel in self.transmitted)

    def window(self, frame: Index, box: Box) -> Pixels:
        """A box of a frame, still lazy if the image is. Light is linear in it."""
        part = self._pixels.map(lambda array: take(array[frame], box))._replace(box=box)
        if self.curve and self.is_light(frame):
            return part._replace(values=self.curve.undo(part.values))
        return part

    def read(self, frame: Index, box: Box) -> Pixels:
        return self.window(frame, box).map(np.asarray)

    def put(self, array: Any, frame: Index, core: Box, values: np.ndarray) -> None:
        """Write a tile into its place in a NumPy or Zarr array of ``shape``."""
        back = np.argsort(self.layout.order)
        box = (*(slice(i, i + 1) for i in frame), *core)
        where = shifted(tuple(box[i] for i in back), [-s.start for s in self.region])
        array[where] = values[(None,) * len(frame)].transpose(back)

    def as_input(self, array: np.ndarray) -> np.ndarray:
        """A view of images of ``shape``, along any leading axes, shaped like the input."""
        return array if self.mosaic is None else self.mosaic.join(array)

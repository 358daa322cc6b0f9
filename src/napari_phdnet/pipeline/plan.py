"""A run that is ready to solve: its frames, cameras and PSFs, its device and its tiles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

from ..camera.calibration import Calibration
from ..formats.image import RECORD_VERSION, Image
from ..geometry.layout import Index
from ..geometry.tiles import cut
from .cameras import Cameras
from .devices import choose_device, pixel_budget
from .frames import Frames, Place
from .psfs import ChannelPsf
from .request import Request
from .steps import Extras, TileStep
from .tile_solver import TileSolver

_RECORDED_FRAMES = 64


class Plan:
    def __init__(
        self, request: Request, frames: Frames, cameras: Cameras, psfs: Sequence[ChannelPsf]
    ) -> None:
        self.request, self.frames, self.cameras, self.psfs = request, frames, cameras, psfs
        self.settings = settings = request.full_settings
        self.notes = [note for psf in psfs for note in psf.notes]
        """What the user should know. It grows as the tiles are solved, and may repeat itself."""
        self.solver = TileSolver(frames.layout, [psf.kernel for psf in psfs], settings)
        self.device = choose_device(settings.device)
        ndim = frames.layout.ndim
        self.tile_sides = [settings.tile] * ndim if settings.tile else self._fitting_sides()

    def _fitting_sides(self) -> list[int]:
        tiling, method, box = self.solver.tiling, self.solver.method, self.frames.box
        wanted = budget = pixel_budget(self.device, method.bytes_per_pixel)
        if self.device.type == "cpu" and not tiling.periodic and method.likes_small_tiles:
            wanted = min(budget, tiling.quick_pixels)
        sides = tiling.sides(box, wanted)
        if (largest := tiling.largest_canvas(box, sides)) > 1.2 * budget:
            self.notes.append(
                f"The PSF reaches so far that even the smallest tiles take about "
                f"{largest * method.bytes_per_pixel / 1e9:.1f} GB, and much time. To need less, "
                "crop the PSF to where its light stands clear of its background."
            )
        return sides

    @property
    def iterations(self) -> int:
        return self.solver.method.iterations

    @property
    def tiles(self) -> list[Place]:
        """They follow ``tile_sides``."""
        cores = cut(self.frames.box, self.tile_sides)
        return [Place(frame, core) for frame in self.frames.indices for core in cores]

    def calibration(self, frame: Index) -> Calibration | None:
        """None for a frame that is not light."""
        if not self.frames.is_light(frame):
            return None
        calibration = self.cameras.calibration(frame)
        self.notes += [d for d in self.solver.doubts(calibration) if d not in self.notes]
        return calibration

    def solve(self, extras: Extras, tiles: Sequence[Place]) -> Iterator[TileStep]:
        for place in tiles:
            calibration = self.calibration(place.frame)
            window = self.frames.read(place.frame, self.solver.tiling.tile(place.core).window)
            yield from self.solver.steps(
                place, window, calibration, extras, self.notes, self.device
            )

    def develop(self, array: np.ndarray) -> np.ndarray:
        """An image that the tiles have filled as the user gets it: in colour, if it is a mosaic."""
        if self.frames.mosaic is None:
            return array
        calibrations = [self.cameras.calibration(frame) for frame in self.frames.indices]
        return self.frames.mosaic.develop(array, calibrations)

    def like_input(self, data: Any, record: dict[str, Any], role: str) -> Image:
        """``data``, with the input's axes, pixel size and header, and what made it."""
        image, starts = self.request.image, [s.start for s in self.frames.region]
        header = image.fits_header
        if header and any(starts):
            from ..formats.fits import shift_header

            header = shift_header(header, starts)
        axes = "YXS"[: data.ndim] if self.frames.mosaic else self.frames.layout.axes
        record = record | {"role": role}
        return replace(image, data=data, axes=axes, camera={}, fits_header=header, record=record)

    def record(self) -> dict[str, Any]:
        """What made the result, for its metadata."""
        model = self.solver.method.model
        calibrations = list(self.cameras.calibrations.items())[:_RECORDED_FRAMES]
        return {
            "version": RECORD_VERSION,
            "software": f"napari-phdnet {version('napari-phdnet')}",
            "settings": self.settings.plain(),
            "model": model and {"name": model.name, "sha256": model.digest},
            "device": str(self.device),
            "frames": [{"index": list(index), **c.plain()} for index, c in calibrations],
            "notes": list(dict.fromkeys(self.notes)),
        }

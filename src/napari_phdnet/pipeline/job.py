"""A run that has been checked and planned: the one pipeline under every front."""

import math
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import product
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.image import RECORD_VERSION
from ..interrupts import allow_interrupt
from .calibration import Calibration, Detector, Survey, calibrate, find_detector, survey
from .devices import choose_device, pixel_budget
from .layout import Box, Index, Layout, as_arrays
from .mosaic import Mosaic
from .psfs import looks_like_bands, prepare_psf, split_psfs
from .settings import Settings
from .solver import Piece, Solver
from .tile_run import Wanted
from .tiles import cut, extent, shifted, take, whole

_SURVEY_SIDES = {2: (2048, 2048), 3: (16, 512, 512)}


class Job:
    """Making one checks the input and loads the model. No pixel is read until it runs.

    ``from_file`` is what the image's file says of the camera. ``region``, one slice per axis,
    limits the work to part of the image, which comes out as it would from a run on the whole.
    """

    def __init__(
        self,
        image: Any,
        psf: Any,
        settings: Settings,
        mask: Any = None,
        from_file: Mapping[str, Any] | None = None,
        region: Box | None = None,
    ) -> None:
        image, masks = as_arrays(image, mask)
        psfs = split_psfs(psf, settings.psf_axes)
        if len({p.ndim for p in psfs}) > 1:
            raise InputError("Some of the PSFs are 2-D and some 3-D. Give one kind.")
        self.settings, self.from_file = settings, dict(from_file or {})
        self.notes: list[str] = []
        """What the user should know. It grows as the job runs."""
        layout = Layout.of(image.shape, settings.axes, psfs[0].ndim)
        arrays = [image, *map(layout.fit_mask, masks)]
        self.mosaic = Mosaic(image.shape, settings.bayer) if settings.bayer else None
        if self.mosaic is not None:
            arrays, layout, region = list(map(self.mosaic.split, arrays)), self.mosaic.layout, None
        self.layout, self.arrays = layout, [layout.frames_last(a) for a in arrays]
        self.region = region or whole(layout.shape)
        if (
            settings.psf_axes is None
            and "Z" not in layout.axes
            and looks_like_bands(psfs[0], image.shape)
        ):
            self.notes.append(
                "The PSF was taken as 3-D, but looks like one 2-D PSF per channel. If it is, set "
                "psf_axes to CYX."
            )
        prepared = [prepare_psf(p, settings, layout.frame_shape) for p in psfs]
        self.notes += [note for _, notes in prepared for note in notes]
        self.solver = Solver(layout, [p for p, _ in prepared], settings)
        self.device = choose_device(settings.device)

        outer = [self.region[i] for i in layout.order[: -layout.ndim]]
        self.frames: list[Index] = list(product(*(range(s.start, s.stop) for s in outer)))
        self.box = tuple(self.region[i] for i in layout.order[-layout.ndim :])
        self.tile_sides = [settings.tile] * layout.ndim if settings.tile else self._plan_tiles()
        self.calibrations: dict[Index, Calibration] = {}
        self.surveys: dict[Index, list[Survey]] = {}
        """Those that several frames need. A later job on the same pixels may take them over."""
        self._detectors: dict[tuple[Index, ...], Detector] = {}

    def _plan_tiles(self) -> list[int]:
        tiling, method = self.solver.tiling, self.solver.method
        wanted = budget = pixel_budget(self.device, method.bytes_per_pixel)
        if self.device.type == "cpu" and not tiling.periodic and method.likes_small_tiles:
            wanted = min(budget, tiling.quick_pixels)
        sides = tiling.sides(self.box, wanted)
        if (largest := tiling.largest_canvas(self.box, sides)) > 1.2 * budget:
            self.notes.append(
                f"The PSF reaches so far that even the smallest tiles take about "
                f"{largest * method.bytes_per_pixel / 1e9:.1f} GB, and much time. To need less, "
                "crop the PSF to where its light stands clear of its background."
            )
        return sides

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the arrays that the pieces fill."""
        return extent(self.region)

    @property
    def iterations(self) -> int:
        return self.solver.method.iterations

    def put(self, array: Any, frame: Index, core: Box, values: np.ndarray) -> None:
        """Write a piece into its place in a NumPy or Zarr array of ``shape``."""
        back = np.argsort(self.layout.order)
        box = (*(slice(i, i + 1) for i in frame), *core)
        where = shifted(tuple(box[i] for i in back), [-s.start for s in self.region])
        array[where] = values[(None,) * len(frame)].transpose(back)

    def window(self, frame: Index, box: Box) -> list[Any]:
        """A box of the image and of each mask, still lazy if they are."""
        return [take(array[frame], box) for array in self.arrays]

    def survey_boxes(self) -> list[tuple[Box, float]]:
        """The parts in which a frame is surveyed, each with its share of the frame."""
        shape = self.layout.frame_shape
        boxes = cut(whole(shape), _SURVEY_SIDES[len(shape)])
        return [(box, math.prod(extent(box)) / math.prod(shape)) for box in boxes]

    def calibration(self, frame: Index) -> Calibration:
        if frame not in self.calibrations:
            group = tuple(self.layout.same_camera(frame))
            if group not in self._detectors:
                for member in set(group) - set(self.surveys):
                    self.surveys[member] = self._survey(member)
                parts = [part for member in group for part in self.surveys[member]]
                self._detectors[group] = find_detector(
                    parts, self.settings, self.from_file, self.arrays[0].dtype
                )
            parts = self.surveys.get(frame) or self._survey(frame)
            self.calibrations[frame] = calibrate(parts, self._detectors[group], self.settings)
            self.notes += self.solver.doubts(self.calibrations[frame])
        return self.calibrations[frame]

    def _survey(self, frame: Index) -> list[Survey]:
        parts = []
        for box, share in self.survey_boxes():
            allow_interrupt()
            values, *masks = map(np.asarray, self.window(frame, box))
            parts.append(survey(values, masks, share))
        return parts

    @property
    def tiles(self) -> list[tuple[Index, Box]]:
        """Each tile's frame and core. They follow ``tile_sides``."""
        return list(product(self.frames, cut(self.box, self.tile_sides)))

    def run(
        self, wanted: Wanted, tiles: Sequence[tuple[Index, Box]] | None = None
    ) -> Iterator[Piece]:
        """A piece for every iteration of these tiles, or of all."""
        for frame, core in self.tiles if tiles is None else tiles:
            calibration = None if self.layout.is_transparency(frame) else self.calibration(frame)
            window = [
                np.asarray(a) for a in self.window(frame, self.solver.tiling.tile(core).window)
            ]
            yield from self.solver.pieces(
                frame, core, window, calibration, wanted, self.notes, self.device
            )

    def develop(self, array: np.ndarray) -> np.ndarray:
        """An image of ``shape`` as the user gets it: in colour, if it is a Bayer mosaic."""
        if self.mosaic is None:
            return array
        return self.mosaic.develop(array, [self.calibration(frame) for frame in self.frames])

    def as_input(self, array: np.ndarray) -> np.ndarray:
        """A view of images of ``shape``, along any leading axes, shaped like the input."""
        return array if self.mosaic is None else self.mosaic.join(array)

    def summary(self) -> str:
        """The photon level and the camera, in words."""
        calibrations = list(self.calibrations.values())
        first, alphas = calibrations[0], [c.alpha for c in calibrations]
        if len(alphas) == 1:
            return f"{first}."
        return (
            f"{first} in the first of {len(alphas)} frames; α from {min(alphas):.4g} to "
            f"{max(alphas):.4g} in all."
        )

    def record(self) -> dict[str, Any]:
        """What made the result, for its metadata. Long series list their first 64 frames."""
        model = self.solver.method.model
        return {
            "version": RECORD_VERSION,
            "software": f"napari-phdnet {version('napari-phdnet')}",
            "settings": self.settings.plain(),
            "model": model and {"name": model.name, "sha256": model.digest},
            "device": str(self.device),
            "frames": [
                {"index": list(i), **c.plain()} for i, c in list(self.calibrations.items())[:64]
            ],
            "notes": list(dict.fromkeys(self.notes)),
        }

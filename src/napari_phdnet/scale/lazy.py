"""A plan as a dask graph, with one task for each tile."""

import math
import os
import warnings
from functools import cache
from threading import Semaphore
from typing import Any

import dask.array
import numpy as np
import torch
from dask.delayed import delayed

from ..camera.calibration import Calibration, calibrate
from ..camera.detector import find_detector
from ..camera.pixels import Pixels
from ..camera.survey import survey_window
from ..errors import PhDNetWarning
from ..forks import after_fork
from ..geometry.layout import Box, Index, is_lazy
from ..geometry.tiles import extent, shifted
from ..pipeline.colour import rendering_of
from ..pipeline.execution.fit import Fit
from ..pipeline.execution.haze import StrayLight, bin_photons, boxes_to_bin, stray_light
from ..pipeline.execution.steps import NO_EXTRAS, Extras, TileStep
from ..pipeline.execution.tile_solver import TileSolver
from ..pipeline.inputs.frames import Place
from ..pipeline.notes import texts
from ..pipeline.plan import Plan
from ..pipeline.psf_estimation.point_sources import (
    clearest_sources,
    places_to_search,
    source_variance,
)
from ..pipeline.psf_estimation.psfs import frames_of

# PyTorch spreads one tile over its own threads. More tiles at once would only take more memory.
_TILES_AT_ONCE = max((os.cpu_count() or 1) // torch.get_num_threads(), 1)


@cache
def _turns() -> Semaphore:
    return Semaphore(_TILES_AT_ONCE)


after_fork(_turns.cache_clear)  # The threads that hold turns are not in the child.


class Graph:
    """Each frame is surveyed once, in parts, and all of its tiles wait for that."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._frames, self._cameras = plan, plan.frames, plan.cameras
        self._solver = delayed(plan.solver, traverse=False)
        self._surveys, self._detector = cache(self._survey), cache(self._find_detector)
        self.calibration = cache(self._calibrate)
        self._stray_light = cache(self._find_stray_light)
        if plan.solver.waits_for_sources:  # The target FWHM follows from pixels not yet read.
            variances = [self._source_variance(channel) for channel in range(len(plan.psfs))]
            self._solver = delayed(TileSolver.with_sources)(self._solver, variances)

    def _source_variance(self, channel: int) -> Any:
        psf = self._plan.psfs[channel]
        if psf.source == "unused":
            return math.inf
        members = frames_of(self._frames, channel, len(self._plan.psfs))
        places = places_to_search(self._frames.layout.frame_shape, members)
        windows = [self._window(*place) for place in places]
        shared, where = (delayed(value, traverse=False) for value in (psf, places))
        sources = delayed(clearest_sources)(
            shared, where, windows, self.calibration(places[0].frame)
        )
        return delayed(source_variance)(shared, sources)

    def _survey(self, frame: Index) -> list[Any]:
        windows = [(self._window(frame, box), share) for box, share in self._cameras.survey_boxes()]
        return [delayed(survey_window)(*part, self._cameras.sought) for part in windows]

    def _find_detector(self, group: tuple[Index, ...]) -> Any:
        return delayed(find_detector)(self._series(group), *self._cameras.known)

    def _series(self, group: tuple[Index, ...]) -> list[Any]:
        return [part for member in group for part in self._surveys(member)]

    def _calibrate(self, frame: Index) -> Any:
        group = tuple(self._frames.layout.same_camera(frame))
        typed = self._cameras.alpha_and_smoothing(frame)
        return delayed(calibrate)(
            self._surveys(frame), self._detector(group), *typed, self._series(group)
        )

    def _known_calibration(self, frame: Index) -> Any:
        """Calibrations at hand are reused. None for a frame that is not light."""
        if frame in self._cameras.calibrations:
            return delayed(self._cameras.calibrations[frame], traverse=False)
        return self.calibration(frame) if self._frames.is_light(frame) else None

    def _find_stray_light(self, frame: Index) -> Any:
        psf, calibration = self._plan.solver.channel_psf(frame), self._known_calibration(frame)
        if calibration is None or not psf.has_stray_light:
            return None
        shape, shared = self._frames.layout.frame_shape, delayed(psf, traverse=False)
        windows = (self._window(frame, box) for box in boxes_to_bin(shape, psf.cone))
        parts = [delayed(bin_photons)(window, calibration, shared.cone) for window in windows]
        return delayed(stray_light)(shape, parts, calibration, shared)

    def _window(self, frame: Index, box: Box) -> Pixels:
        # Optimising each window's graph leaves it only the chunks that it reads.
        window = self._frames.window(frame, box)
        return window.map(lambda a: a.rechunk(-1).to_delayed().item() if is_lazy(a) else a)

    def tile(self, place: Place, extras: Extras) -> Any:
        """A tile's steps that hold results or notes, delayed."""
        frame, calibration = place.frame, self._known_calibration(place.frame)
        box = self._plan.solver.tiling.tile(place.core).window
        frames = {0: frame, **self._plan.neighbours(frame)}
        windows = {lag: self._window(other, box) for lag, other in frames.items()}
        return delayed(_solve)(
            self._solver, *place, windows, calibration, extras, self._stray_light(frame)
        )

    def array(self) -> Any:
        """The result, in the image's own order of axes."""
        plan, layout, mosaic = self._plan, self._frames.layout, self._frames.mosaic
        counts = [
            -(-n // side) for n, side in zip(layout.frame_shape, plan.tile_sides, strict=True)
        ]
        blocks = np.empty(len(plan.tiles), object)
        for i, place in enumerate(plan.tiles):
            block = delayed(_assemble)(
                self.tile(place, NO_EXTRAS), place.core, plan.frames.gives_a_rate
            )
            array = dask.array.from_delayed(block, extent(place.core), np.float32)
            blocks[i] = array[(None,) * len(place.frame)]
        result = dask.array.block(blocks.reshape(*layout.outer_shape, *counts).tolist())
        result = result.transpose(np.argsort(layout.order).tolist())
        if mosaic is None:
            return result
        calibrations = list(map(self.calibration, self._frames.indices))
        colour = delayed(mosaic.develop)(result, calibrations, rendering_of(plan))
        return dask.array.from_delayed(colour, (*mosaic.shape, 3), np.float32)


def _solve(
    solver: TileSolver,
    frame: Index,
    core: Box,
    windows: dict[int, Pixels],
    calibration: Calibration | None,
    extras: Extras,
    stray: StrayLight | None,
) -> list[TileStep]:
    parts = {lag: window.map(np.asarray) for lag, window in windows.items()}
    stray = stray and stray.within(solver.tiling.tile(core).window)
    own = parts.pop(0)
    steps = solver.steps(Place(frame, core), own, calibration, extras, None, parts, stray)
    with _turns():
        return [step for step in steps if step.last or step.notes]


def _assemble(steps: list[TileStep], core: Box, is_rate: bool) -> np.ndarray:
    result, fit = np.empty(extent(core), np.float32), Fit()
    for step in steps:
        if step.fit is not None:
            result[shifted(step.core, [-s.start for s in core])] = step.images["result"]
            fit += step.fit
    for text in texts([*(note for step in steps for note in step.notes), *fit.flaw_notes(is_rate)]):
        warnings.warn(text, PhDNetWarning, stacklevel=1)
    return result

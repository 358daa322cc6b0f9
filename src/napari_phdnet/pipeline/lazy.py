"""A job as a dask graph, with one task for each tile."""

import os
import warnings
from collections.abc import Sequence
from functools import cache
from threading import Semaphore
from typing import Any

import dask.array
import numpy as np
import torch
from dask.delayed import delayed

from ..errors import PhDNetWarning
from .calibration import Calibration, calibrate, find_detector, survey
from .job import Job
from .layout import Box, Index, is_lazy
from .solver import Piece, Solver
from .tile_run import Wanted
from .tiles import extent, shifted

# PyTorch spreads one tile over its own threads. More tiles at once would only take more memory.
_TURNS = Semaphore(max((os.cpu_count() or 1) // torch.get_num_threads(), 1))


class Graph:
    """Each frame is surveyed once, in parts, and all of its tiles wait for that."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._solver = delayed(job.solver, traverse=False)
        self._surveys, self._detector = cache(self._survey), cache(self._find_detector)
        self.calibration = cache(self._calibrate)

    def _survey(self, frame: Index) -> list[Any]:
        windows = [(self._window(frame, box), share) for box, share in self.job.survey_boxes()]
        return [delayed(survey)(window[0], window[1:], share) for window, share in windows]

    def _find_detector(self, group: tuple[Index, ...]) -> Any:
        job, parts = self.job, [part for member in group for part in self._surveys(member)]
        return delayed(find_detector)(parts, job.settings, job.from_file, job.arrays[0].dtype)

    def _calibrate(self, frame: Index) -> Any:
        detector = self._detector(tuple(self.job.layout.same_camera(frame)))
        return delayed(calibrate)(self._surveys(frame), detector, self.job.settings)

    def _window(self, frame: Index, box: Box) -> list[Any]:
        # Optimising each window's graph leaves it only the chunks that it reads.
        parts = self.job.window(frame, box)
        return [a.rechunk(-1).to_delayed().item() if is_lazy(a) else a for a in parts]

    def tile(self, frame: Index, core: Box, wanted: Wanted) -> Any:
        """One tile's last pieces and its notes, delayed. The job's calibrations are reused."""
        job = self.job
        calibration = None
        if frame in job.calibrations:
            calibration = delayed(job.calibrations[frame], traverse=False)
        elif not job.layout.is_transparency(frame):
            calibration = self.calibration(frame)
        window = self._window(frame, job.solver.tiling.tile(core).window)
        return delayed(_solve)(self._solver, frame, core, window, calibration, wanted)

    def array(self) -> Any:
        """The result, in the image's own order of axes."""
        job, layout = self.job, self.job.layout
        counts = [-(-n // side) for n, side in zip(layout.frame_shape, job.tile_sides, strict=True)]
        blocks = np.empty(len(job.tiles), object)
        for i, (frame, core) in enumerate(job.tiles):
            block = delayed(_assemble)(self.tile(frame, core, Wanted()), core)
            blocks[i] = dask.array.from_delayed(block, extent(core), np.float32)[
                (None,) * len(frame)
            ]
        result = dask.array.block(blocks.reshape(*layout.outer_shape, *counts).tolist())
        result = result.transpose(np.argsort(layout.order).tolist())
        if job.mosaic is None:
            return result
        colour = delayed(job.mosaic.develop)(result, list(map(self.calibration, job.frames)))
        return dask.array.from_delayed(colour, (*job.mosaic.shape, 3), np.float32)


def _solve(
    solver: Solver,
    frame: Index,
    core: Box,
    window: Sequence[Any],
    calibration: Calibration | None,
    wanted: Wanted,
) -> tuple[list[Piece], list[str]]:
    notes = solver.doubts(calibration) if calibration else []
    pieces = solver.pieces(frame, core, [np.asarray(a) for a in window], calibration, wanted, notes)
    with _TURNS:
        return [piece for piece in pieces if piece.answer and piece.answer.last], notes


def _assemble(solved: tuple[list[Piece], list[str]], core: Box) -> np.ndarray:
    pieces, notes = solved
    result = np.empty(extent(core), np.float32)
    for piece in pieces:
        assert piece.answer is not None
        result[shifted(piece.core, [-s.start for s in core])] = piece.answer.images["result"]
    for note in notes:
        warnings.warn(note, PhDNetWarning, stacklevel=1)
    return result

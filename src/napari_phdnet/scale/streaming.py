"""Writing a result to OME-Zarr tile by tile, so that an interrupted run can go on."""

import hashlib
import json
import math
import shutil
from collections import Counter, defaultdict
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.ome_zarr import Store
from ..geometry.layout import Box, Index
from ..geometry.tiles import extent
from ..pipeline.assembly import Assembly
from ..pipeline.fit import Fit
from ..pipeline.plan import Plan
from ..pipeline.steps import Extras, TileStep
from ..pipeline.verdict import Verdict
from ..storage import atomically, check_target, move_into_place

_VERSION = 1


class StoredAssembly(Assembly):
    """The work in progress lies in a folder beside the output, and takes its name when it is whole.

    ``outputs`` gives a path for "result", and for any other image that the steps hold. ``source``
    is anything that changes when the input does.
    """

    def __init__(
        self, plan: Plan, extras: Extras, outputs: dict[str, Path], source: str, overwrite: bool
    ) -> None:
        super().__init__(plan, extras)
        self._outputs, self._overwrite = outputs, overwrite
        for path in outputs.values():
            check_target(path, overwrite)
        self._folder = outputs["result"].with_name(outputs["result"].name + ".partial")
        identity = _identity(plan, source, list(outputs))
        resuming = self._take_over(identity)
        frames = plan.frames
        sides = [1] * len(frames.indices[0]) + plan.tile_sides
        chunks = [sides[i] for i in np.argsort(frames.layout.order)]
        self.arrays = {
            name: Store(self._folder / name, frames.shape, frames.layout.axes, chunks, not resuming)
            for name in outputs
        }
        with atomically(self._folder / "plan.json", overwrite=True) as scratch:
            scratch.write_text(json.dumps({"identity": identity, "tile_sides": plan.tile_sides}))
        self.remaining = []
        for place in plan.tiles:
            if (marker := self._marker(*place)).exists():
                self.fit += Fit(*json.loads(marker.read_text()))
                self._pixels_done += math.prod(extent(place.core))
            else:
                self.remaining.append(place)
        self._missing = Counter(
            {self._marker(*p): math.prod(extent(p.core)) for p in self.remaining}
        )
        self._fits: dict[Path, Fit] = defaultdict(Fit)

    def _take_over(self, identity: str) -> bool:
        """Whether there is an earlier part of this same run to go on from."""
        if not (file := self._folder / "plan.json").exists():
            return False
        earlier = json.loads(file.read_text())
        if earlier["identity"] == identity:
            self.plan.tile_sides = earlier["tile_sides"]  # They followed the memory free then.
            return True
        if not self._overwrite:
            raise InputError(
                f"{self._folder} is an unfinished run with another input or other settings. "
                "Repeat that run's command, or start afresh with --overwrite."
            )
        shutil.rmtree(self._folder)
        return False

    def _marker(self, frame: Index, core: Box) -> Path:
        """The file that says that the tile around ``core`` is written."""
        place = (s.start // side for s, side in zip(core, self.plan.tile_sides, strict=True))
        return self._folder / "done" / "-".join(map(str, (*frame, *place)))

    def _targets(self, name: str, step: TileStep) -> list[Any]:
        return [self.arrays[name]] if name in self.arrays else []

    def add(self, step: TileStep) -> None:
        super().add(step)
        if step.fit is None:
            return
        marker = self._marker(step.frame, step.core)
        self._fits[marker] += step.fit
        self._missing[marker] -= math.prod(extent(step.core))  # A tile may come in parts.
        if not self._missing[marker]:
            with atomically(marker, overwrite=True) as scratch:
                scratch.write_text(json.dumps(astuple(self._fits.pop(marker))))

    def finish(self, verdict: Verdict) -> None:
        self.plan.calibration(self.plan.frames.indices[0])  # An earlier run may have done it.
        super().finish(verdict)
        for name, store in self.arrays.items():
            store.describe(self.images[name])
            move_into_place(self._folder / name, self._outputs[name], self._overwrite)
        shutil.rmtree(self._folder)


def _identity(plan: Plan, source: str, outputs: list[str]) -> str:
    model, settings = plan.solver.method.model, plan.settings.plain() | {"device": None}
    described = [_VERSION, source, plan.frames.shape, settings, model and model.digest, outputs]
    parts = [json.dumps(described).encode(), *(psf.kernel.tobytes() for psf in plan.psfs)]
    return hashlib.sha256(b"".join(parts)).hexdigest()

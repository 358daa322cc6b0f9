"""Writing a result to OME-Zarr tile by tile, so that an interrupted run can go on."""

import hashlib
import json
import math
import shutil
from collections import Counter
from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats.ome_zarr import Store
from ..storage import atomically, check_target, move_into_place
from .fit import Fit
from .job import Job
from .layout import Box, Index
from .request import Request
from .solver import Piece
from .tiles import extent

_VERSION = 1


class Stream:
    """The work in progress lies in a folder beside the output, and takes its name when it is whole.

    ``outputs`` gives a path for "result", and for any other image that the pieces hold. ``source``
    is anything that changes when the input does.
    """

    def __init__(
        self, request: Request, job: Job, outputs: dict[str, Path], source: str, overwrite: bool
    ) -> None:
        self._request, self._job, self._outputs, self._overwrite = request, job, outputs, overwrite
        for path in outputs.values():
            check_target(path, overwrite)
        self._folder = outputs["result"].with_name(outputs["result"].name + ".partial")
        model = job.solver.method.model
        settings = job.settings.plain() | {"device": None}
        described = json.dumps(
            [_VERSION, source, job.shape, settings, model and model.digest, list(outputs)]
        )
        identity = hashlib.sha256(
            b"".join([described.encode(), *(p.tobytes() for p in job.solver.psfs)])
        ).hexdigest()
        plan = self._folder / "plan.json"
        earlier = json.loads(plan.read_text()) if plan.exists() else None
        if earlier and earlier["identity"] != identity:
            if not overwrite:
                raise InputError(
                    f"{self._folder} is an unfinished run with another input or other settings. "
                    "Repeat that run's command, or start afresh with --overwrite."
                )
            shutil.rmtree(self._folder)
            earlier = None
        if earlier:
            job.tile_sides = earlier["tile_sides"]  # They followed the memory that was free then.
        sides = [1] * (len(job.shape) - job.layout.ndim) + job.tile_sides
        chunks = [sides[i] for i in np.argsort(job.layout.order)]
        self._stores = {
            name: Store(self._folder / name, job.shape, job.layout.axes, chunks, fresh=not earlier)
            for name in outputs
        }
        with atomically(plan, overwrite=True) as scratch:
            scratch.write_text(json.dumps({"identity": identity, "tile_sides": job.tile_sides}))
        self.fit = Fit()
        self.remaining = []
        for tile in job.tiles:
            if (marker := self._marker(*tile)).exists():
                self.fit += Fit(*json.loads(marker.read_text()))
            else:
                self.remaining.append(tile)

    def _marker(self, frame: Index, core: Box) -> Path:
        """The file that says that the tile around ``core`` is written."""
        place = (s.start // side for s, side in zip(core, self._job.tile_sides, strict=True))
        return self._folder / "done" / "-".join(map(str, (*frame, *place)))

    def fill(self, pieces: Iterator[Piece]) -> Iterator[float]:
        """Write the remaining tiles' pieces, and yield the share of all tiles that is done."""
        job, total = self._job, len(self._job.tiles)
        missing = Counter(
            {self._marker(*tile): math.prod(extent(tile[1])) for tile in self.remaining}
        )
        fits: dict[Path, Fit] = {}
        for frame, core, answer in pieces:
            if answer and answer.last:
                for name in set(self._stores) & set(answer.images):
                    job.put(self._stores[name], frame, core, answer.images[name])
                marker, fit = self._marker(frame, core), answer.fit or Fit()
                self.fit, fits[marker] = self.fit + fit, fits.get(marker, Fit()) + fit
                missing[marker] -= math.prod(extent(core))
                if not missing[marker]:
                    del missing[marker]
                    with atomically(marker, overwrite=True) as scratch:
                        scratch.write_text(json.dumps(astuple(fits.pop(marker))))
            yield 1 - len(missing) / total
        job.calibration(job.frames[0])  # For the record, if an earlier run did that frame.
        record = job.record() | {"fit": self.fit.plain()}
        for name, store in self._stores.items():
            store.describe(self._request.like_image(job, store, record, name))
            move_into_place(self._folder / name, self._outputs[name], self._overwrite)
        shutil.rmtree(self._folder)

"""Putting the pieces of a run together."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .fit import Fit
from .job import Job
from .solver import Piece
from .tile_run import Wanted
from .tiles import extent


def steps_within(job: Job, variables: int, budget: float) -> int:
    """How many iterations' worth of ``variables`` images fit in ``budget`` bytes."""
    return int(budget // (4 * variables * math.prod(job.shape)))


class Outcome:
    """The arrays that a run fills. Another thread may look at them while it does.

    ``iterates[name][i]`` is iteration ``steps[i]``. A tile that converges early keeps its last
    value in the later ones.
    """

    def __init__(self, job: Job, wanted: Wanted, steps: Sequence[int] | None = None) -> None:
        self.job, self.wanted = job, wanted
        self.steps = list(range(job.iterations) if steps is None else steps)
        self.images: dict[str, np.ndarray] = {}
        """The "result", and if wanted, "residual" and "uncertainty"."""
        self.iterates: dict[str, np.ndarray] = {}
        self.fit = Fit()
        self.reached = -1
        """The highest iteration that any tile has done."""
        self.progress = 0.0
        self._measures: dict[int, dict[Any, tuple[int, dict[str, float]]]] = defaultdict(dict)
        self._pixels_done = self._ticks = 0

    def fill(self, pieces: Iterator[Piece] | None = None) -> Iterator[Piece]:
        """Run the job, or take its ``pieces`` from elsewhere, and pause after each."""
        for piece in pieces or self.job.run(self.wanted):
            self._add(piece)
            yield piece

    def complete(self) -> "Outcome":
        for _ in self.fill():
            pass
        return self

    def is_whole(self, piece: Piece) -> bool:
        """Whether the job has no other tile than this one."""
        return len(self.job.frames) == 1 and piece.core == self.job.box

    def _add(self, piece: Piece) -> None:
        job, answer, pixels = self.job, piece.answer, math.prod(extent(piece.core))
        self._ticks += 1
        if answer is not None:
            key = (piece.frame, tuple(s.start for s in piece.core))
            self._measures[answer.step][key] = pixels, answer.measures
            lasting = answer.last and not (
                self.is_whole(piece) and len(self.steps) == job.iterations
            )
            slots = [
                i
                for i, s in enumerate(self.steps)
                if s == answer.step or (lasting and s > answer.step)
            ]
            for name, image in answer.images.items():
                if name in self.wanted.iterates:
                    stack = _allocated(self.iterates, name, (len(self.steps), *job.shape))
                    targets = [stack[i] for i in slots]
                else:
                    targets = [_allocated(self.images, name, job.shape)]
                for target in targets:
                    job.put(target, piece.frame, piece.core, image)
            self.reached = max(self.reached, answer.step)
            if answer.last:
                self.fit += answer.fit or Fit()
                self._pixels_done, self._ticks = self._pixels_done + pixels, 0
        share = min(self._ticks / (job.iterations * (1 + self.wanted.resamples)), 0.99)
        self.progress = (self._pixels_done + share * pixels) / math.prod(job.shape)

    def finished(self, name: str = "result") -> np.ndarray:
        """One of ``images``, as the user gets it."""
        return (self.job.develop if name == "result" else self.job.as_input)(self.images[name])

    @property
    def filled(self) -> int:
        """How many of ``steps`` hold something."""
        return min(
            sum(step < self.reached for step in self.steps) + (self.reached >= 0), len(self.steps)
        )

    def curves(self) -> dict[str, list[float]]:
        """Each measure at each iteration so far, over all that is done."""
        curves: dict[str, list[float]] = defaultdict(list)
        for step in range(self.reached + 1):
            tiles = [tile for tile in list(self._measures[step].values()) if tile[1]]
            for name in tiles[0][1] if tiles else ():
                mean = float(np.average([m[name] for _, m in tiles], weights=[n for n, _ in tiles]))
                if name.startswith("log "):
                    curves[name[4:]].append(math.exp(mean))
                else:
                    curves[name].append(mean if name == "deviance" else math.sqrt(mean))
        return dict(curves)

    def record(self) -> dict[str, Any]:
        return self.job.record() | ({"fit": self.fit.plain()} if self.wanted.fit else {})


def _allocated(arrays: dict[str, np.ndarray], name: str, shape: tuple[int, ...]) -> np.ndarray:
    if name not in arrays:
        arrays[name] = np.zeros(shape, np.float32)
    return arrays[name]

"""Putting a run's tiles together."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..formats.image import Image
from ..geometry.tiles import extent
from .colour import colour_notes, develop, rendering_of
from .execution.fit import Fit
from .execution.steps import QUANTITATIVE, Extras, TileStep
from .notes import Note
from .outputs import like_input, record
from .plan import Plan
from .result import Result
from .verdict import Verdict


def iterations_within(plan: Plan, variables: int, budget: float) -> int:
    """How many iterations' worth of ``variables`` images fit in ``budget`` bytes."""
    return int(budget // (4 * variables * math.prod(plan.frames.shape)))


class Assembly:
    """The arrays that a run fills. Another thread may look at them while it does.

    ``iterates[name][slot]`` is iteration ``kept[slot]``. A tile that converges early keeps its
    last value in the later slots.
    """

    def __init__(
        self,
        plan: Plan,
        extras: Extras,
        kept: Sequence[int] | None = None,
        notes: Sequence[Note] = (),
    ) -> None:
        self.plan, self.extras = plan, extras
        self.kept = list(range(plan.iterations) if kept is None else kept)
        self.notes = dict.fromkeys([*plan.notes, *notes])
        """An ordered set."""
        self.remaining = plan.tiles
        """The tiles that are to be solved."""
        self.arrays: dict[str, Any] = {}
        """The "result", and any other image of the last steps."""
        self.iterates: dict[str, np.ndarray] = {}
        self.fit = Fit()
        self.latest: TileStep | None = None
        self.reached = -1
        """The highest iteration that any tile has done."""
        self.progress = 0.0
        self.verdict: Verdict | None = None
        """None until the run has finished."""
        self.images: dict[str, Image] = {}
        """Once it has, ``arrays`` as the user gets them, with their metadata."""
        self._measures: dict[int, dict[Any, tuple[int, dict[str, float]]]] = defaultdict(dict)
        self._pixels_done = self._ticks = 0

    def is_whole(self, step: TileStep | None) -> bool:
        """Whether the run has no other tile than this step's."""
        frames = self.plan.frames
        return step is not None and len(frames.indices) == 1 and step.core == frames.box

    def tell(self, *notes: Note) -> None:
        self.notes = self.notes | dict.fromkeys(notes)  # A new one: another thread may be reading.

    def add(self, step: TileStep) -> None:
        pixels = math.prod(extent(step.core))
        self._ticks += 1
        self.tell(*step.notes)
        for name, image in step.images.items():
            for target in self._targets(name, step):
                self.plan.frames.put(target, step.frame, step.core, image)
        if step.iteration is not None:
            corner = (step.frame, tuple(s.start for s in step.core))
            self._measures[step.iteration][corner] = pixels, step.measures
            self.reached = max(self.reached, step.iteration)
        if step.fit is not None:
            self.fit += step.fit
            self._pixels_done, self._ticks = self._pixels_done + pixels, 0
        share_of_tile = min(self._ticks / self.plan.solver.ticks(self.extras), 0.99)
        done = self._pixels_done + share_of_tile * pixels
        self.progress, self.latest = done / math.prod(self.plan.frames.shape), step

    def _targets(self, name: str, step: TileStep) -> list[Any]:
        """The arrays into which one of a step's images goes."""
        shape, dtype = self.plan.frames.shape, step.images[name].dtype
        if name not in self.extras.iterates:
            if name not in self.arrays:
                self.arrays[name] = np.zeros(shape, dtype)
            return [self.arrays[name]]
        if name not in self.iterates:
            self.iterates[name] = np.zeros((len(self.kept), *shape), dtype)
        assert step.iteration is not None
        # Other tiles may go on for longer, and some iterations may not be kept at all.
        later_slots_matter = not self.is_whole(step) or len(self.kept) < self.plan.iterations
        until = math.inf if step.last and later_slots_matter else step.iteration
        slots = zip(self.iterates[name], self.kept, strict=True)
        return [slot for slot, iteration in slots if step.iteration <= iteration <= until]

    def finish(self, verdict: Verdict) -> None:
        plan = self.plan
        self.tell(*self.fit.flaw_notes(plan.frames.gives_a_rate))
        self.tell(*colour_notes(plan, self.arrays.get("result")))
        about = record(plan, self.notes) | {"fit": self.fit.plain(), **verdict.plain()}
        roles = {name: role for role, name in QUANTITATIVE.items()}
        for_measuring = about | {"settings": about["settings"] | {"quantitative": True}}
        for name, array in self.arrays.items():
            role = roles.get(name, name)
            if role == "result":
                shaped = develop(plan, array, "linear" if name in roles else rendering_of(plan))
            else:
                shaped = plan.frames.as_input(array)
            self.images[name] = like_input(
                plan, shaped, for_measuring if name in roles else about, role
            )
        self.verdict = verdict

    def result(self) -> Result:
        assert self.verdict is not None
        kernels = [psf.kernel for psf in self.plan.psfs_on_image]
        return Result(self.plan.request.image, self.images, kernels, self.verdict)

    @property
    def filled(self) -> int:
        """How many of the iterates' slots hold something."""
        passed = sum(iteration < self.reached for iteration in self.kept)
        return min(passed + (self.reached >= 0), len(self.kept))

    def curves(self) -> dict[str, list[float]]:
        """Each measure at each iteration so far, over all that is done."""
        curves: dict[str, list[float]] = defaultdict(list)
        for iteration in range(self.reached + 1):
            tiles = [tile for tile in list(self._measures[iteration].values()) if tile[1]]
            for name in tiles[0][1] if tiles else ():
                mean = float(np.average([m[name] for _, m in tiles], weights=[n for n, _ in tiles]))
                if name.startswith("log "):
                    curves[name[4:]].append(math.exp(mean))
                else:
                    curves[name].append(mean if name == "deviance" else math.sqrt(mean))
        return dict(curves)

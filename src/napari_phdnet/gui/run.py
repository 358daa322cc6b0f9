"""A run as the widgets know it. `work` is the part that happens on the worker thread."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..formats.image import Image
from ..pipeline.request import Request
from ..pipeline.settings import ITERATE_BUDGET
from .inputs import Inputs
from .layers import contrast

if TYPE_CHECKING:
    from ..pipeline.outcome import Outcome

_REFRESH = 0.2  # seconds


@dataclass(frozen=True)
class Options:
    iterates: bool = True
    residual: bool = False
    uncertainty: bool = False
    budget: float = ITERATE_BUDGET
    """Bytes for the iterates."""


@dataclass
class Run:
    request: Request
    outcome: "Outcome"
    limits: tuple[float, float] = (0.0, 1.0)
    results: dict[str, Image] = field(default_factory=dict)
    """Empty until the run has finished."""
    extremes: tuple[float, ...] = ()
    seconds: float = 0.0
    placement: dict[str, Any] = field(default_factory=dict)
    """What puts a layer where the result goes."""


RUNS: WeakKeyDictionary[Any, Run] = WeakKeyDictionary()
"""The run behind a layer. Deleting the layer frees it."""


class Update(NamedTuple):
    run: Run
    redraw: bool
    finished: bool = False


def work(inputs: Inputs, options: Options) -> Iterator[Update]:
    from ..pipeline.outcome import Outcome, steps_within
    from ..pipeline.tile_run import RESAMPLES, VARIABLES, Wanted

    request = inputs.request()
    job, started = request.job(), time.perf_counter()
    kept = min(steps_within(job, len(VARIABLES), options.budget), job.iterations) * options.iterates
    if options.iterates and kept < job.iterations:
        job.notes.append(
            f"Only {kept} of {job.iterations} iterates fit in the {options.budget / 1e9:g} GB "
            "allowed for them. Take the current plane, or allow more under More."
        )
    wanted = Wanted(
        iterates=VARIABLES if kept else (),
        measures=bool(kept),
        fit=True,
        residual=options.residual,
        resamples=RESAMPLES * options.uncertainty,
    )
    steps = np.linspace(job.iterations - 1, 0, kept).round().astype(int)[::-1].tolist()
    run, drawn = Run(request, Outcome(job, wanted, steps)), -np.inf
    outcome = run.outcome
    frame, core = job.tiles[0]
    first_tile = np.asarray(job.window(frame, core)[0])
    for piece in outcome.fill():
        image = piece.answer and piece.answer.images.get("z")
        redraw = image is not None and (
            outcome.is_whole(piece) or time.monotonic() > drawn + _REFRESH
        )
        if redraw and image is not None:
            drawn = time.monotonic()
            if (piece.frame, piece.core) == (frame, core):
                run.limits = contrast(image, first_tile)
        yield Update(run, redraw)
    record = outcome.record()
    results = {
        name: request.like_image(job, outcome.finished(name), record, name)
        for name in outcome.images
    }
    result = results["result"].data
    run.limits, run.extremes = (
        contrast(result, first_tile),
        (float(result.min()), float(result.max())),
    )
    run.results, run.seconds = results, time.perf_counter() - started
    yield Update(run, True, finished=True)

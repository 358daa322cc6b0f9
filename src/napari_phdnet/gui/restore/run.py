"""A run as the widgets know it. `work` is the part that happens on the worker thread."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...formats.image import Image
from ...pipeline.execution.steps import VARIABLES, Extras
from ...pipeline.notes import Note, Topic
from ...pipeline.outputs import rates
from ...pipeline.picture import contrast
from ...pipeline.report.rates import Rate
from ...pipeline.report.rendering import OUTSHINING
from ...settings.values import ITERATE_BUDGET
from ..layers.channels import channel_of, composite_axis
from ..layers.inputs import Inputs

if TYPE_CHECKING:
    from ...pipeline.assembly import Assembly
    from ...pipeline.plan import Plan

_REFRESH = 0.2  # seconds


@dataclass(frozen=True)
class Options:
    iterates: bool = True
    uncertainty: bool = False
    budget: float = ITERATE_BUDGET
    """Bytes for the iterates."""


Limits = tuple[float, float]


@dataclass(eq=False)
class Run:
    """An assembly, with how it is shown."""

    assembly: "Assembly"
    axis: int | None
    """That of the channels, if each has a layer of its own."""
    limits: list[Limits]
    """The contrast of each of the ``layers``."""
    extremes: list[Limits] = field(default_factory=list)
    input_limits: list[Limits] = field(default_factory=list)
    """The contrast that would suit the input."""
    rate: Rate = field(default_factory=Rate)
    """It brings the input to the result's units."""
    source: Any = None
    """The user's layer, or that of the first channel."""
    layers: list[Any] = field(default_factory=list)
    """The input's `channel_layers`."""
    channel: int = 0
    """Which of them the iterates and the checks show."""
    purpose: str = "result"
    """The key of the image that the result's layers show."""
    compared: dict[str, Image] = field(default_factory=dict)
    """The results of other methods on the same input."""
    filled: int = 0
    """How many iterates their layers hold."""
    developed: np.ndarray | None = None
    """The input in colour, if it is a Bayer mosaic."""
    has_bad_pixels: bool = False
    seconds: float = 0.0

    def extremes_of(self, layer: Any) -> tuple[float, ...]:
        return self.extremes[self.layers.index(layer)] if self.extremes else ()

    @property
    def rates(self) -> list[Rate]:
        """The ``rate`` of each of the ``layers``."""
        numbers = range(len(self.layers))
        return [self.rate.of_channel(self.axis, n, self.on_a_slider) for n in numbers]

    @property
    def on_a_slider(self) -> bool:
        """Whether it is a composite of channels that the user's layer has along a slider."""
        return self.source not in self.layers

    @property
    def channel_names(self) -> list[str]:
        """Of the ``layers``, without their image's name."""
        described = self.assembly.plan.request.channels
        return [c.name or layer.name for c, layer in zip(described, self.layers, strict=False)]

    @property
    def depth_axis(self) -> int | None:
        """Among the layers' axes, if the result is a stack of planes along Z."""
        frames = self.assembly.plan.frames
        layout = frames.layout
        axis = layout.order[-3] if layout.ndim == 3 else layout.axes.find("Z")
        if axis < 0 or frames.shape[axis] == 1:
            return None
        return axis - (self.axis is not None and self.axis < axis and not self.on_a_slider)

    @property
    def outshines_input(self) -> bool:
        """3-D deconvolution gathers the haze of many planes, and can leave the input all but black
        at the result's contrast."""
        pairs = zip(self.limits, self.input_limits, strict=True)
        gain = max(np.ptp(result) / np.ptp(given) for result, given in pairs)
        frames = self.assembly.plan.frames
        channels_on_a_slider = self.axis is None and "C" in frames.layout.axes
        return frames.layout.ndim == 3 and not channels_on_a_slider and bool(gain > OUTSHINING)

    @property
    def has_depth(self) -> bool:
        return self.depth_axis is not None


RUNS: WeakKeyDictionary[Any, Run] = WeakKeyDictionary()
"""The run behind a layer. Deleting the layer frees it."""


class Update(NamedTuple):
    run: Run
    redraw: bool
    finished: bool = False


def early_and_last(total: int, count: int) -> list[int]:
    """``count`` of ``total`` iterations: the last, and ever more of the early ones,
    where most happens.
    """
    spread = np.geomspace(total, 1, count)[::-1].round().astype(int) - 1
    return [int(max(iteration, slot)) for slot, iteration in enumerate(spread)]


def work(inputs: Inputs, options: Options) -> Iterator[Update]:
    # They load torch, which is left to the worker.
    from ...pipeline.colour import develop
    from ...pipeline.run import run

    extras = Extras(
        residual=True,
        uncertainty=options.uncertainty,
        bad_pixels=True,
        quantitative=True,
        frames_used=True,
    )
    for_viewing = replace(inputs.settings, quantitative=False)  # The extras bring the other.
    inputs = replace(inputs, settings=for_viewing)
    started, drawn = time.perf_counter(), -np.inf
    stages = run(inputs.request(), extras, partial(_with_iterates, options))
    assembly = next(stages)
    plan = assembly.plan
    axes, shape = plan.frames.layout.axes, plan.frames.shape
    axis = axes.index("C") if inputs.split else composite_axis(axes, shape)
    firsts = _first_tiles(plan, axis)
    shown = Run(assembly, axis, [(0.0, 1.0)] * len(firsts))
    yield Update(shown, False)
    shown.rate = Rate(**rates(plan, plan.frames.region))
    samples = [_in_result_units(plan, place) for place in firsts]
    shown.input_limits = list(map(contrast, samples))
    shown.limits = list(shown.input_limits)
    for assembly in stages:
        step = assembly.latest
        if assembly.verdict is not None or step is None:
            break
        due = assembly.is_whole(step) or time.monotonic() > drawn + _REFRESH
        if redraw := due and "z" in step.images:
            drawn = time.monotonic()
            if (step.frame, step.core) in firsts and assembly.reached <= _last_sound(assembly):
                number = firsts.index((step.frame, step.core))
                shown.limits[number] = contrast(step.images["z"], samples[number])
        yield Update(shown, redraw)
    result = sound = assembly.images["result"].data
    if (last := _last_sound(assembly)) < assembly.reached and "z" in assembly.iterates:
        slot = int(np.searchsorted(assembly.kept, last))
        sound = plan.frames.as_input(assembly.iterates["z"][slot])
    numbers = range(len(firsts))
    shown.limits = [contrast(channel_of(sound, axis, n), samples[n]) for n in numbers]
    parts = (channel_of(result, axis, n) for n in numbers)
    shown.extremes = [(float(part.min()), float(part.max())) for part in parts]
    if plan.frames.mosaic:
        planes = plan.frames.mosaic.split(np.asarray(plan.request.image.data))
        shown.developed = develop(plan, planes, "plain")
    shown.has_bad_pixels = bool(assembly.images["bad pixels"].data.any())
    shown.seconds = time.perf_counter() - started
    yield Update(shown, True, finished=True)


def _first_tiles(plan: "Plan", axis: int | None) -> list[Any]:
    """Of each channel along ``axis``, or without one, of the whole image."""
    tiles, firsts = plan.tiles, dict[int, Any]()
    if axis is None:
        return tiles[:1]
    for place in tiles:
        firsts.setdefault(place.frame[plan.frames.layout.order.index(axis)], place)
    return list(firsts.values())


def _in_result_units(plan: "Plan", place: Any) -> Any:
    values, calibration = plan.frames.read(*place).values, plan.calibration(place.frame)
    return calibration.in_result_units(values) if calibration else values


def _last_sound(assembly: "Assembly") -> float:
    """The last iteration that may set the contrast.

    Once its deviance is below 1, that of Poisson noise, Richardson-Lucy only amplifies the noise.
    A contrast that suited that would leave the input and the early iterates dark.
    """
    settings = assembly.plan.settings
    if settings.method != "richardson-lucy" or not settings.iterations:
        return np.inf
    deviances = assembly.curves().get("deviance", [])
    return next((k for k, deviance in enumerate(deviances) if deviance < 1), np.inf)


def _with_iterates(options: Options, plan: "Plan", extras: Extras) -> "Assembly":
    from ...pipeline.assembly import Assembly, iterations_within

    room = iterations_within(plan, len(VARIABLES), options.budget)
    count = min(room, plan.iterations) if options.iterates else 0
    shortage = Note(
        Topic.RESOURCES,
        f"Only {count} of {plan.iterations} iterates fit in the {options.budget / 1e9:g} GB "
        "allowed for them. Take the current plane, or allow more under More.",
    )
    notes = [shortage] if options.iterates and count < plan.iterations else []
    if count:
        extras = replace(extras, iterates=VARIABLES, measures=True)
    return Assembly(plan, extras, early_and_last(plan.iterations, count), notes)

"""What a plan and its fit show, by which the verdict is reached."""

import numpy as np

from ...camera.ripple import Ripple
from ...formats.colours import RGB
from ..execution.fit import Fit
from ..plan import Plan

_BINNED_RMS, _APPROXIMATE_BINNED_RMS = 1.08, 1.4
"""The most that the residual may be over the noise, where that is known well, and roughly."""
_BINNING_RISE = 1.05
"""The binned rms over that of single pixels, above which the residual has structure."""
_PIXEL_ALLOWANCE = 0.1
"""Single pixels may exceed the limit by this much, since bad ones and read noise show in them."""
STRONG_MISFIT = 7.0
"""Standard deviations. Gaussian noise stays below 7 in a billion pixels."""
STRETCHED, LINEAR = 0.8, 1.0
"""The rms noise of the bright parts over the background's. One exposure of a linear detector has
over 1. Flat-fielding or resampling can take a little off that."""


def ripples(plan: Plan) -> list[Ripple]:
    return [c.ripple for c in plan.cameras.calibrations.values() if c.ripple]


def lacks_bias(plan: Plan) -> bool:
    return any(
        c.weighting.exposure and not c.knows_bias for c in plan.cameras.calibrations.values()
    )


def bright_noise(plan: Plan) -> float:
    """A stretch changes every channel."""
    return float(np.median([c.detector.bright_noise for c in plan.cameras.calibrations.values()]))


def off_centre(plan: Plan) -> float:
    return max(psf.off_centre for psf in plan.psfs)


def is_noise_approximate(plan: Plan) -> bool:
    return any(c.detector.camera.approximate for c in plan.cameras.calibrations.values())


def scatter(fit: Fit) -> float:
    """Of the binned rms by chance, which matters in an image with few photons."""
    return float((fit.block_expected + 1) ** -0.5)


def _limit(plan: Plan, fit: Fit) -> float:
    limit = _APPROXIMATE_BINNED_RMS if is_noise_approximate(plan) else _BINNED_RMS
    return limit + 3 * scatter(fit)


def is_structured(plan: Plan, fit: Fit) -> bool:
    """Binning lifts a misfit out of the noise, and leaves misjudged noise as it is."""
    return fit.binned_rms > max(_limit(plan, fit), _BINNING_RISE * fit.rms)


def is_large(plan: Plan, fit: Fit) -> bool:
    return fit.rms > _limit(plan, fit) + _PIXEL_ALLOWANCE


def worst_place(plan: Plan, fit: Fit) -> tuple[str, tuple[int, ...]]:
    """In words, by the image's own indices, and as an index into the result."""
    frames, axes = plan.frames, plan.frames.layout.axes
    index = tuple(fit.worst.pixel[axis] for axis in np.argsort(frames.layout.order))
    place = tuple(i - s.start for i, s in zip(index, frames.region, strict=True))
    if frames.mosaic is not None:
        row, odd_row, column, odd_column = index
        axes, index = "YX", (place := (2 * row + odd_row, 2 * column + odd_column))
    indices = list(zip(axes, index, strict=True))
    names = {("C", i): channel.name for i, channel in enumerate(plan.request.channels)}
    names |= {(frames.colour_axis, i): colour.lower() for i, colour in enumerate(RGB)}
    numbers = ", ".join(f"{axis.lower()} = {i}" for axis, i in indices if not names.get((axis, i)))
    named = [f"in the {names[at]} channel" for at in indices if names.get(at)]
    return " ".join([numbers, *named]), place

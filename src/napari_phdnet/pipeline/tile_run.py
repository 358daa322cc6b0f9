"""One tile: from the image's units to photons, through the solver, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError
from ..physics.blur import Blur
from ..physics.borders import extend, fill_holes
from ..physics.light import light_correction
from ..solvers.admm import Problem, State
from ..solvers.interrupts import allow_interrupt
from .calibration import Calibration, observed_pixels
from .fit import Fit, residual
from .layout import Box
from .methods import Method
from .tiles import Tile

VARIABLES = ("x", "z", "v", "u1", "u2")
RESAMPLES = 8
_DARKEST = -8.0
"""Photons. Read noise takes no pixel further below zero: only a fault or a wrong offset does."""


@dataclass(frozen=True)
class Wanted:
    """What to compute besides the result."""

    iterates: tuple[str, ...] = ()
    measures: bool = False
    fit: bool = False
    residual: bool = False
    blurred: bool = False
    """The result blurred again, Hx̂."""
    resamples: int = 0
    """Runs on photons drawn anew from Hx̂. Their rms distance from x̂ is the uncertainty."""


class Answer(NamedTuple):
    """One iteration of one tile. Images cover its core, in the input's units."""

    step: int
    last: bool
    images: dict[str, np.ndarray]
    """The wanted iterates. The last answer adds "result", and "residual" and "uncertainty"."""
    measures: dict[str, float]
    """Means over the core, in photons."""
    fit: Fit | None = None


def solve(
    values: np.ndarray,
    masks: Sequence[np.ndarray],
    tile: Tile,
    psf: np.ndarray,
    calibration: Calibration,
    method: Method,
    device: torch.device,
    wanted: Wanted,
) -> Iterator[Answer | None]:
    """``values`` and ``masks`` are the tile's window. None stands for mere progress."""
    known = observed_pixels(values, masks)
    unit, zero, saturation = calibration.unit, calibration.zero, calibration.detector.saturation
    photons = ((np.where(known, values, zero).astype(float) - zero) / unit).astype(np.float32)
    photons = photons.clip(_DARKEST)
    # A saturated pixel is not observed, but its value is the best first guess there is.
    seen = known if saturation is None else known & (values < saturation)
    y, observed = extend(fill_holes(photons, known), tile.margins), np.pad(seen, tile.margins)
    core = tile.core_on_canvas
    blur = Blur(_tensor(psf.astype(np.float32), device), y.shape)

    def pose(y: np.ndarray) -> Problem:
        alpha, levels = calibration.for_solver()
        scalars = (
            torch.full([1] * (y.ndim + 2), n, device=device, dtype=torch.float32)
            for n in (alpha, *levels)
        )
        return Problem(_tensor(y, device), _tensor(observed, device), blur, *scalars)

    def in_units(photons: np.ndarray, zero: float = zero) -> np.ndarray:
        return (photons[core].astype(float) * unit + zero).astype(np.float32)

    problem = pose(y)
    for step, state, last in _states(method, problem):
        images = {
            name: in_units(_array(variable), 0 if name.startswith("u") else zero)
            for name in wanted.iterates
            if (variable := getattr(state, name)) is not None
        }
        measures = _measures(state, problem, core) if wanted.measures else {}
        if not last:
            yield Answer(step, False, images, measures)
            continue
        z = _array(state.z)
        if not np.isfinite(z).all():
            raise InputError(
                "The solver met numbers beyond its range. Check that the gain and α suit the "
                "image, and mask any filler values such as 1e30."
            )
        images["result"], fit = in_units(z), None
        if wanted.fit or wanted.residual or wanted.blurred or wanted.resamples:
            model = _array(blur(state.z))
        if wanted.blurred:
            images["blurred"] = in_units(model)
        if wanted.fit or wanted.residual:
            # The noise is that of the real photons, whatever the smoothing made of them.
            real = [a[core] * calibration.smoothing for a in (y, model, z)]
            if wanted.residual:
                images["residual"] = residual(real[0], real[1], observed[core])
            fit = Fit.of(
                real[0], real[1], real[2], observed[core], calibration.detector.camera.read_noise**2
            )
        if wanted.resamples:
            rng, squares = np.random.default_rng([s.start for s in tile.core]), np.zeros(z.shape)
            for _ in range(wanted.resamples):
                drawn = rng.poisson(model.clip(0) * calibration.smoothing) / calibration.smoothing
                resampled = pose(np.where(observed, drawn, y).astype(np.float32))
                for _, again, done in _states(method, resampled):
                    squares += (_array(again.z) - z) ** 2 if done else 0
                    yield None
            images["uncertainty"] = in_units(np.sqrt(squares / wanted.resamples), 0)
        yield Answer(step, True, images, measures, fit)


def _tensor(array: np.ndarray, device: torch.device) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(array))[None, None].to(device)


def _array(tensor: Tensor) -> np.ndarray:
    return tensor[0, 0].cpu().numpy()


def _states(method: Method, problem: Problem) -> Iterator[tuple[int, State, bool]]:
    """Each state, with its number and whether it is the last, whose z has its light kept."""
    for step, state in enumerate(method(problem)):
        allow_interrupt()
        last = state.converged or step == method.iterations - 1
        if last and method.needs_light_kept:
            z = state.z.clamp_min(0)
            factor = light_correction(*map(_array, (problem.y, problem.blur(z), problem.observed)))
            state = state._replace(z=z * _tensor(factor, z.device))
        yield step, state, last
        if last:
            return


def _measures(state: State, problem: Problem, core: Box) -> dict[str, float]:
    H = problem.blur
    y, model = problem.y.clamp_min(0), H(state.z).clamp_min(1e-6)
    images = {"deviance": 2 * (torch.xlogy(y, y / model) - y + model) * problem.observed}
    if state.penalties is not None:
        rho2, r = state.penalties
        # In the paper's units, where x is in units of α. ρ₂ may vary, so its logarithm is averaged.
        images["log rho2"] = (rho2 * problem.alpha.square()).log().expand_as(y)
        images["log rho1"] = images["log rho2"] - r.log()
        images["x - z"] = (state.x - state.z).square()
        if state.v is not None:
            images["Hx - v"] = (H(state.x) - state.v).square()
    return {name: float(image[0, 0][core].mean()) for name, image in images.items()}

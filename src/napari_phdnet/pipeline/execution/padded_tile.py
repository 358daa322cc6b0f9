"""One tile, from the image's units to the solver's problem, and back."""

from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from ...camera.calibration import Calibration
from ...camera.photons import Flaw, read_photons
from ...camera.scan_shift import aligned_lines
from ...camera.weights import WEIGHT_RANGE
from ...geometry.tiles import Tile, shifted
from ...interrupts import allow_interrupt
from ...physics.blur import Blur
from ...physics.borders import extend, fill_holes
from ...physics.continuation import continue_blurred
from ...physics.flux import flux_correction, without_negatives
from ...physics.levels import Levels, typical_exposure
from ...solvers.admm import Problem
from .methods import Method
from .misfit import MODEL_ERROR
from .steps import Extras
from .window import Window

_HAZE_SMOOTHING = (3, 7, 7)
"""Voxels. The mean of so many takes up less than 1% of the noise."""


class Job(NamedTuple):
    """What stays the same when a tile is solved in parts."""

    psf: np.ndarray
    """What is to be taken out: with a target PSF, the partial one."""
    calibration: Calibration
    method: Method
    device: torch.device
    extras: Extras
    contrast: np.ndarray | None = None
    """What the whole PSF allows a pixel over its neighbours. Without it, none counts as hot."""
    quantitative: bool = False

    @property
    def measures_flux(self) -> bool:
        return self.quantitative or self.extras.quantitative


class PaddedTile:
    """A tile's window with its unobserved margins, in the solver's photons.

    The ``problem`` has the pooled photons, if there are any. ``y`` and ``observed`` are always the
    frame's own, by which the result is judged. All are without a stack's haze and flicker.
    """

    def __init__(self, window: Window, tile: Tile, job: Job) -> None:
        self.core, self._tile, self._job = tile.core_in_padded, tile, job
        allow_interrupt()
        own = read_photons(window.pixels, job.calibration, job.contrast)
        inner = shifted(tile.core, [-s.start for s in tile.window])
        self.flaws = own.flaws[inner]
        self._padding = self.flaws == Flaw.PADDING
        values = aligned_lines(window.pixels, job.calibration.scan_shift).values
        self._padding_values = np.nan_to_num(values[inner][self._padding], posinf=0, neginf=0)
        self._relative_exposure = None if own.exposure is None else own.exposure[inner]
        saturated = own.flaws == Flaw.SATURATED
        y, seen, weight = own.y, own.observed, own.weight
        self._lamp: Any = 1
        self._haze = window.stray and window.stray.haze
        if window.stray:
            self._lamp = window.stray.lamp[inner[0], None, None]
            y = y / window.stray.lamp[:, None, None]
        own_y, self._exposure = y, 1.0
        if window.pooled:
            y, frames = window.pooled
            if window.stray and window.stray.flicker:  # Each frame's planes flickered differently.
                ours, theirs = (a.mean((1, 2), keepdims=True).clip(1e-6) for a in (own_y, y))
                y = y * ours / theirs
            seen = frames > 0
            weight = fill_holes(frames, seen) * (1 if weight is None else weight)
        if own.weight is not None:
            y = without_negatives(y, own.weight)
        if weight is not None:
            self._exposure = typical_exposure(y[seen], weight[seen])
            weight = (weight / self._exposure).clip(*WEIGHT_RANGE)
        self._inner, self._removed = inner, np.broadcast_to(np.float32(0), y.shape)
        if self._haze:
            removed, pedestal, worth = self._haze.fine()
            self._removed, self._pedestal = removed, pedestal
            y, own_y = y - removed, own_y - removed
            worth = (worth / self._haze.exposure).clip(*WEIGHT_RANGE)
            weight = worth if weight is None else weight * worth
            self._exposure *= self._haze.exposure
        self.problem = self._problem(y * self._exposure, seen, saturated, weight)
        self.y, self.observed = self.problem.y, self.problem.observed
        if window.pooled or own.weight is not None:
            self.y = self.tensor(np.pad(own_y * self._exposure, tile.margins))
            self.observed = self.tensor(np.pad(own.observed, tile.margins))
        own_weight = 1 if own.weight is None else extend(own.weight, tile.margins)
        self.photons_per_unit: Any = job.calibration.smoothing / self._exposure * own_weight
        """The frame's own detected photons for each of the solver's: a number, or an array."""

    def _problem(
        self, y: np.ndarray, observed: np.ndarray, saturated: np.ndarray, weight: np.ndarray | None
    ) -> Problem:
        allow_interrupt()
        margins, psf = self._tile.margins, self._job.psf
        alpha, (floor, signal) = (
            self._haze.levels if self._haze else self._job.calibration.for_solver()
        )
        alpha, floor, signal = (level * self._exposure for level in (alpha, floor, signal))
        y = continue_blurred(
            extend(y, margins), margins, ~observed, psf, Levels(floor, signal), saturated
        )
        allow_interrupt()

        def number(value: float) -> Tensor:
            return self.tensor(np.full([1] * y.ndim, value, np.float32))

        return Problem(
            self.tensor(y),
            self.tensor(np.pad(observed, margins)),
            Blur(self.tensor(psf.astype(np.float32)), y.shape),
            number(alpha),
            number(floor),
            number(signal),
            margins,
            self._tile.outer_halo,
            None if weight is None else self.tensor(extend(weight, margins)),
        )

    def tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array))[None, None].to(self._job.device)

    def mirrored(self, image: Tensor) -> Tensor:
        """With margins that mirror the window, so that a convolution conserves its flux."""
        return self.tensor(extend(self._window(as_array(image)), self._tile.margins))

    def _window(self, padded: np.ndarray) -> np.ndarray:
        spans = zip(self._tile.margins, padded.shape, strict=True)
        return padded[tuple(slice(before, n - after) for (before, after), n in spans)]

    def _padded_haze(self) -> np.ndarray:
        return np.pad(self._removed * np.float32(self._exposure), self._tile.margins)

    def variance(self, model: Tensor) -> Tensor:
        """Of the frame's own photons about a ``model``, with the noise of the haze they held."""
        light = model + self.tensor(self._padded_haze()) if self._haze else model
        return light * self.observed / torch.as_tensor(self.photons_per_unit).to(light)

    def with_haze_adjusted(self, model: Tensor) -> Tensor:
        """No haze is known better than the `MODEL_ERROR`, so a smooth misfit within that is its."""
        if not self._haze:
            return model
        misfit = ndimage.uniform_filter(as_array((self.y - model) * self.observed), _HAZE_SMOOTHING)
        leeway = MODEL_ERROR * self._padded_haze()
        return model + self.tensor(misfit.clip(-leeway, leeway))

    def in_units(self, sharp: Tensor, difference: bool = False, clip: bool = False) -> np.ndarray:
        """The core of a scene, in the image's units. A ``difference`` has no offset.

        With ``clip``, noise does not take it below the background that lies under the haze.
        """
        photons = as_array(sharp)[self.core].astype(float) / self._exposure
        if self._haze and difference:
            photons /= self._haze.share
        elif self._haze:
            scene = self._window(as_array(sharp)) / self._exposure - self._pedestal
            if clip:  # What is clipped off is taken from the light nearby, to conserve the flux.
                positive = scene.clip(0)
                scene = positive * flux_correction(scene, positive, np.ones(scene.shape, bool))
            photons = scene[self._inner] / self._haze.share + self._haze.background
        values = self._job.calibration.in_result_units(
            self._values(photons, difference), difference
        )
        return self._with_padding(values, difference or self._relative_exposure is not None)

    def blurred_in_units(self, blurred: Tensor, difference: bool = False) -> np.ndarray:
        """The same for what the camera sees, which has the haze, the flicker and the exposure."""
        photons = as_array(blurred)[self.core].astype(float) / self._exposure
        photons = self._lamp * (photons + (not difference) * self._removed[self._inner])
        values = self._values(photons, difference)
        if self._relative_exposure is not None:
            bias = 0 if difference else self._job.calibration.bias
            values = (values - bias) * self._relative_exposure + bias
        return self._with_padding(values, difference)

    def _values(self, photons: np.ndarray, difference: bool) -> np.ndarray:
        calibration = self._job.calibration
        return np.asarray(photons * calibration.unit + (0 if difference else calibration.zero))

    def _with_padding(self, values: np.ndarray, as_zero: bool) -> np.ndarray:
        """No-data padding keeps its value, except in a difference or a rate."""
        values[self._padding] = 0 if as_zero else self._padding_values
        return np.asarray(values, np.float32)

    def detected(self, photons: Tensor) -> np.ndarray:
        """The core, in the photons that the frame itself caught, whatever the smoothing."""
        caught = as_array(photons)[self.core] + self._removed[self._inner] * self._exposure
        per_unit = np.broadcast_to(np.float32(1) * self.photons_per_unit, photons.shape[2:])
        return np.asarray(caught * self._lamp * per_unit[self.core])


def as_array(tensor: Tensor) -> np.ndarray:
    return tensor[0, 0].cpu().numpy()

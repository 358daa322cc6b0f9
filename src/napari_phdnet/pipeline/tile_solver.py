"""Which PSF and method a tile gets, and what happens when memory runs out."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from ..camera.calibration import Calibration
from ..errors import is_out_of_memory
from ..geometry.layout import Index, Layout
from ..geometry.tiles import Tiling, shifted, take
from ..physics.levels import FAINTEST, MEAN_OVER_ALPHA
from ..psf.shape import fwhm
from ..settings.values import Settings
from .canvas import RESAMPLES, solve
from .devices import choose_device
from .fit import Fit
from .frames import Place
from .methods import Method
from .steps import Extras, TileStep


class TileSolver:
    """All that solving a tile takes but its pixels. It is small enough to send to a cluster."""

    def __init__(self, layout: Layout, psfs: list[np.ndarray], settings: Settings) -> None:
        self.layout, self.psfs, self.device_name = layout, psfs, settings.device
        self._channel = layout.channel_axis(len(psfs)) if len(psfs) > 1 else None
        self._width = max(np.prod(fwhm(psf)) ** (1 / psf.ndim) for psf in psfs)
        self.method = Method(settings, layout.ndim)
        self.tiling = Tiling(layout.frame_shape, psfs, settings.boundary == "periodic")

    def psf(self, frame: Index) -> np.ndarray:
        return self.psfs[0 if self._channel is None else frame[self._channel]]

    def doubts(self, calibration: Calibration) -> list[str]:
        """Where the camera is unsure, or the frame is outside what the model was trained for."""
        if calibration.blank:
            return ["A frame has no usable pixel: all are NaN or masked. Its result is blank."]
        doubt, model = calibration.detector.camera.doubt, self.method.model
        doubts = [doubt] if doubt else []
        if model is None or self.method.name != "phdnet":
            return doubts
        alpha = calibration.for_solver()[0]
        low, high = model.training.get("photons", (0, math.inf))
        photons = alpha * MEAN_OVER_ALPHA
        if alpha > FAINTEST and not low / 2 <= photons <= high * 2:
            doubts.append(
                f"The image has {'fewer' if photons < low else 'more'} photons per pixel than the "
                f"{low:g} to {high:g} that the model '{model.name}' was trained on. Check the "
                "gain, and look at the residual."
            )
        widest = model.training.get("fwhm", (0, math.inf))[1]
        if self._width > 1.2 * widest:
            doubts.append(
                f"The PSF is {self._width:.0f} pixels wide, and the model '{model.name}' was "
                f"trained on up to {widest:g}. Bin the image and the PSF, or look at the residual."
            )
        return doubts

    def ticks(self, extras: Extras) -> int:
        """The most steps that one tile yields."""
        return self.method.iterations * (1 + RESAMPLES * extras.uncertainty)

    def steps(
        self,
        place: Place,
        window: Sequence[np.ndarray],
        calibration: Calibration | None,
        extras: Extras,
        notes: list[str],
        device: torch.device | None = None,
    ) -> Iterator[TileStep]:
        """Solve a tile from the ``window`` of its image and masks.

        Out of memory, it is solved in smaller tiles, and if those are too large still, on the CPU.
        A frame without a calibration is not light, and passes through.
        """
        frame, core = place
        if calibration is None:
            inner = shifted(core, [-s.start for s in self.tiling.tile(core).window])
            names = ("result", *(name for name in extras.iterates if name in "xzv"))
            kept = dict.fromkeys(names, window[0][inner].astype(np.float32))
            yield TileStep(frame, core, 0, kept, fit=Fit())
            return
        device, tile = device or choose_device(self.device_name), self.tiling.tile(core)
        psf = self.psf(frame)
        try:
            yield from solve(place, window, tile, psf, calibration, self.method, device, extras)
            return
        except (RuntimeError, MemoryError) as error:
            if not is_out_of_memory(error):
                raise
        if device.type == "cuda":
            torch.cuda.empty_cache()
        if parts := self.tiling.halves(core):
            notes.append(
                f"The {device.type.upper()} ran out of memory, so smaller tiles were used."
            )
        elif device.type != "cpu":
            notes.append(f"The {device.type.upper()} ran out of memory, so the CPU took over.")
            parts, device = [core], torch.device("cpu")
        else:
            raise MemoryError(
                "Out of memory, even in the smallest tiles. Close other programs, or crop the PSF."
            )
        for part in parts:
            inner = shifted(self.tiling.tile(part).window, [-s.start for s in tile.window])
            smaller = [take(array, inner) for array in window]
            yield from self.steps(Place(frame, part), smaller, calibration, extras, notes, device)

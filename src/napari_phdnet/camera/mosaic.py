"""A Bayer mosaic as four frames, each with its own α."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.layout import Layout
from . import bayer
from .calibration import Calibration


class Mosaic:
    def __init__(self, shape: tuple[int, ...], pattern: str) -> None:
        if len(shape) != 2 or min(shape) < 2:
            raise InputError(
                f"A Bayer mosaic is one 2-D image, and this has shape {shape}. "
                "Leave the Bayer pattern unset for other images."
            )
        self.shape, self.pattern = shape, pattern
        height, width = ((n + 1) // 2 for n in shape)
        self.layout = Layout.of((height, 2, width, 2), "YQXQ", 2)

    def split(self, array: Any) -> Any:
        even = [(0, n % 2) for n in self.shape]
        return np.pad(array, even, "reflect").reshape(self.layout.shape)

    def join(self, planes: np.ndarray) -> np.ndarray:
        """Undo `split`, along any leading axes."""
        height, width = self.shape
        return planes.reshape(*planes.shape[:-4], height + height % 2, -1)[..., :height, :width]

    def develop(self, planes: np.ndarray, calibrations: Sequence[Calibration]) -> np.ndarray:
        black = float(np.mean([c.detector.camera.offset for c in calibrations]))
        return bayer.develop(self.join(planes), self.pattern, black)

"""A Bayer mosaic as four frames, each with its own α."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..geometry.layout import Layout
from . import bayer, chroma
from .calibration import Calibration

Rendering = Literal["linear", "plain", "neutral"]
"""A linear picture keeps each colour's flux. A plain one has no dark fringes beside sharp stars,
and a neutral one has none of the false colours that noise gives either."""

_DISTINCT = 0.2
"""The share by which the planes' background variances must differ for a line to be fitted."""


class Mosaic:
    def __init__(
        self, shape: tuple[int, ...], pattern: str, white_balance: Sequence[float] | None = None
    ) -> None:
        """Red, green and blue are multiplied by the ``white_balance``, or else made grey."""
        if len(shape) != 2 or min(shape) < 2:
            raise InputError(
                f"A Bayer mosaic is one 2-D image, and this has shape {shape}. "
                "Leave the Bayer pattern unset for other images."
            )
        self.shape, self.pattern, self.white_balance = shape, pattern, white_balance
        height, width = ((n + 1) // 2 for n in shape)
        self.layout = Layout.of((height, 2, width, 2), "YQXQ", 2)

    def split(self, array: Any) -> Any:
        even = [(0, n % 2) for n in self.shape]
        return np.pad(array, even, "reflect").reshape(self.layout.shape)

    def join(self, planes: np.ndarray) -> np.ndarray:
        """Undo `split`, along any leading axes."""
        height, width = self.shape
        return planes.reshape(*planes.shape[:-4], height + height % 2, -1)[..., :height, :width]

    def develop(
        self, planes: np.ndarray, calibrations: Sequence[Calibration], rendering: Rendering
    ) -> np.ndarray:
        """In colour."""
        mosaic, black = self.join(planes), _black_level(calibrations)
        grey = bayer.develop(mosaic, self.pattern, black, linear=rendering == "linear")
        applied = bayer.grey_world(mosaic, black)
        if rendering == "neutral":
            noise = self._noise(planes, calibrations, applied)
            grey = chroma.neutralise_noise(chroma.without_checkerboard(grey, noise), noise)
        if self.white_balance is None:
            return grey
        # Demosaicing works on differences between the colours, so it needs them grey either way.
        sites = np.reshape(list(self.pattern), (2, 2))
        undone = [applied[sites == colour].mean() for colour in "RGB"]
        factors = np.divide(self.white_balance, undone).astype(np.float32)
        return np.asarray((grey - black) * factors + black)

    def _noise(
        self, planes: np.ndarray, calibrations: Sequence[Calibration], factors: np.ndarray
    ) -> np.ndarray:
        """The rms of the four planes' noise, once they are multiplied by the 2×2 ``factors``."""
        cameras = [calibration.detector.camera for calibration in calibrations]
        columns = [(c.gain * f**2, c.zero) for c, f in zip(cameras, factors.flat, strict=True)]
        slopes, zeros = np.array(columns, np.float32).T.reshape(2, 1, 2, 1, 2)
        variance = self.join(slopes * (planes - zeros)).clip(0)
        return np.asarray(np.sqrt(ndimage.uniform_filter(variance, 2).clip(0)))


def _black_level(calibrations: Sequence[Calibration]) -> float:
    """The offset that the planes share, which one plane of even sky shows only roughly.

    Their backgrounds differ in brightness, and so lie along the sensor's photon-transfer line.
    """
    cameras = [calibration.detector.camera for calibration in calibrations]
    offsets = [camera.offset for camera in cameras]
    if calibrations[0].detector.sources["offset"] != "estimated" or np.ptp(offsets) == 0:
        return float(np.mean(offsets))
    gains, floors = np.array([(c.detector.camera.gain, c.floor) for c in calibrations]).T
    levels, variances = offsets + gains * floors, gains**2 * floors
    if np.ptp(variances) <= _DISTINCT * variances.mean() or np.cov(levels, variances)[0, 1] <= 0:
        return min(offsets)
    return float(min(np.polyfit(variances, levels, 1)[1], levels.min()))

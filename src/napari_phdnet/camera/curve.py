"""The sRGB curve of photographs. Blur mixes light, so it is undone on values that are linear."""

from dataclasses import dataclass
from typing import Any

import numpy as np

CURVES = ("linear", "srgb")


@dataclass(frozen=True)
class Srgb:
    """``white`` is the same before and after. The curve goes on beyond it, and below black."""

    white: float

    @classmethod
    def of(cls, dtype: np.dtype) -> "Srgb":
        return cls(
            float(np.iinfo(dtype).max) if dtype.kind in "ui" and dtype.itemsize <= 2 else 1.0
        )

    def undo(self, values: Any) -> Any:
        share = values.astype(np.float32) / self.white
        power = ((np.maximum(share, 0) + 0.055) / 1.055) ** 2.4
        return self.white * np.where(share <= 0.04045, share / 12.92, power)

    def redo(self, light: np.ndarray) -> np.ndarray:
        share = light / self.white
        power = 1.055 * np.maximum(share, 0) ** (1 / 2.4) - 0.055
        return np.asarray(self.white * np.where(share <= 0.0031308, 12.92 * share, power))

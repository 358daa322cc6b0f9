"""From a window of an image to photons, with all that is not light set aside."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..physics.borders import fill_holes
from .calibration import Calibration
from .fill import fill_mask, rim_of
from .spikes import find_spikes
from .survey import observed_pixels

_DARKEST = -8.0
"""Photons. Read noise takes no pixel further below zero: only a fault or a wrong offset does."""


class Flaw(IntEnum):
    """Why a pixel is not used, as the image of bad pixels shows it."""

    MISSING = 1
    """NaN, masked, or flagged by the file."""
    FILL = 2
    SPIKE = 3
    SATURATED = 4


class Photons(NamedTuple):
    y: np.ndarray
    """With a guess for each flawed pixel. A saturated one keeps its value, as a lower bound."""
    flaws: np.ndarray

    @property
    def observed(self) -> np.ndarray:
        return np.asarray(self.flaws == 0)


def read_photons(
    values: np.ndarray,
    masks: Sequence[np.ndarray],
    calibration: Calibration,
    contrast: np.ndarray | None,
) -> Photons:
    """``contrast`` is what the PSF allows a pixel over its neighbours.

    Without it, none is a spike.
    """
    detector, known = calibration.detector, observed_pixels(values, masks)
    flaws = (~known).astype(np.uint8)
    fill = fill_mask(values, calibration.fill)
    flaws[fill], known = Flaw.FILL, known & ~fill
    light = np.where(known, values.astype(float), calibration.zero) - calibration.zero
    y = fill_holes((light / calibration.unit).astype(np.float32), known)
    spikes = np.zeros_like(known)
    if contrast is not None and detector.noisy:
        spikes = find_spikes(y * np.float32(calibration.smoothing), known, contrast)
    flaws[spikes] = Flaw.SPIKE
    if fill.any():
        inner = known & ~spikes & ~rim_of(fill)
        nearby = fill_holes(y, inner)
        mixed = (
            known
            & ~inner
            & (np.abs(y - nearby) > 0.5 * np.abs(nearby) + 5 * np.sqrt(np.abs(nearby) + 1))
        )
        flaws[mixed & ~spikes], spikes = Flaw.MISSING, spikes | mixed
    if spikes.any():
        known = known & ~spikes
        y = fill_holes(y, known)
    if detector.saturation is not None:
        flaws[known & (values >= detector.saturation)] = Flaw.SATURATED
    return Photons(y.clip(_DARKEST, out=y), flaws)

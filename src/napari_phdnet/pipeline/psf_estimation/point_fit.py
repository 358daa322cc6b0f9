"""Fitting a PSF's width to an image's point sources, which are the most direct evidence of it."""

from collections.abc import Sequence

import numpy as np

from ...psf.shape import FWHM_PER_SIGMA, width
from ..inputs.channel_psf import ChannelPsf
from .point_sources import Source, source_variance

_SAME_WIDTH = 0.05
"""Sources that are within this share of the PSF's width confirm it."""
_LEAST_SCALE = 0.6
"""Sources that are narrower still are more likely cosmic rays than stars."""
_STEPS = 3


def scale_of_points(psf: ChannelPsf, sources: Sequence[Source]) -> float | None:
    """The factor that gives the PSF the width of the point sources, or None without any.

    Its `ChannelPsf.source_variance` is that of the ``sources``.
    """
    if not psf.sees_points:
        return None
    scale, trial, excess = 1.0, psf, psf.source_variance or 0
    for _ in range(_STEPS):
        variance = (width(trial.kernel) / FWHM_PER_SIGMA) ** 2
        step = float(np.sqrt(max(1 + excess / variance, _LEAST_SCALE)))
        if not np.isfinite(step) or scale * step < _LEAST_SCALE:
            return None
        if abs(step - 1) < _SAME_WIDTH:
            return 1.0 if trial is psf else scale * step
        scale *= step
        trial = psf.scaled(scale, "")
        excess = source_variance(trial, sources)
    return scale

"""Photographing a known scene: y ~ Poisson(α·Hx)."""

from typing import Any

import numpy as np
from scipy import signal

from ..errors import InputError
from .layout import Layout, as_arrays
from .psfs import prepare_psf, split_psfs
from .settings import Settings


def simulate(scene: Any, psf: Any, settings: Settings, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Counts, and the truth αx in photons. As in the paper, x is the scene scaled to a peak of 1.

    Of the settings, it uses α, the axes, the pixel sizes and the boundary. Beyond an open one,
    the scene is mirrored.
    """
    if settings.alpha is None or settings.alpha > 1e9:
        raise InputError("Give a photon level α of up to 1e9: the photons at the brightest pixel.")
    scene = np.asarray(as_arrays(scene, None)[0], float)
    scene = np.where(np.isfinite(scene), scene, 0).clip(0)
    if not scene.any():
        raise InputError("The scene has no positive pixel, so no light. Choose another.")
    kernels = split_psfs(psf, settings.psf_axes)
    layout = Layout.of(scene.shape, settings.axes, kernels[0].ndim)
    kernels = [prepare_psf(k, settings, layout.frame_shape)[0] for k in kernels]
    channel = layout.channel_axis(len(kernels)) if len(kernels) > 1 else None
    truth, expected = settings.alpha * scene / scene.max(), np.zeros(scene.shape)
    for frame in np.ndindex(layout.outer_shape):
        kernel = kernels[0 if channel is None else frame[channel] % len(kernels)]
        blurred = blur(layout.frames_last(truth)[frame], kernel, settings.boundary == "periodic")
        layout.frames_last(expected)[frame] = blurred
    counts = np.random.default_rng(seed).poisson(expected)
    return counts.astype(np.uint16 if counts.max() < 65535 else np.uint32), truth.astype(np.float32)


def blur(frame: np.ndarray, psf: np.ndarray, periodic: bool = False) -> np.ndarray:
    margins = [(n - 1 - n // 2, n // 2) for n in psf.shape]
    padded = np.pad(frame, margins, "wrap" if periodic else "symmetric")
    return np.asarray(signal.fftconvolve(padded, psf, "valid").clip(0))

"""Blurring a NumPy array. Importing this does not load torch."""

import numpy as np
from scipy import signal


def blur(frame: np.ndarray, psf: np.ndarray, periodic: bool = False) -> np.ndarray:
    margins = [(n - 1 - n // 2, n // 2) for n in psf.shape]
    padded = np.pad(frame, margins, "wrap" if periodic else "symmetric")
    return np.asarray(signal.fftconvolve(padded, psf, "valid").clip(0))

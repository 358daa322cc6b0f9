"""Random views of a clean picture."""

import numpy as np
import torch
from torch.nn import functional

from ..scenes.kernels import log_uniform
from ..scenes.synthetic import Shape
from .pictures import Picture

_ZOOMS = {"photograph": (0.65, 1), "micrograph": (0.7, 3.4), "sky": (0.5, 2)}


def view(
    rng: np.random.Generator, picture: Picture, shape: Shape, zoom: float | None = None
) -> np.ndarray:
    """A random crop, zoomed and flipped, to be blurred as a periodic scene.

    Where a crop wraps around it has a sharp edge. In a bright, smooth scene the error at that edge
    would outweigh all the rest, so most crops are made seamless. Photographs keep the edge, as
    the paper's periodic blur does.
    """
    if zoom is None:
        zoom = 1.0 if rng.random() < 0.35 else log_uniform(rng, *_ZOOMS[picture.kind])
    if picture.pixels.ndim == 3:
        zoom = log_uniform(rng, 0.5, 1.2)
    photograph = picture.kind == "photograph"
    fade = 4 if picture.kind == "sharp" else 12
    overlap = 0 if photograph or rng.random() < 0.08 else min(fade, min(shape) // 3)
    tries = 1 if photograph else int(rng.integers(1, 4))
    pixels = _crop(rng, picture.pixels, tuple(n + overlap for n in shape), zoom, tries)
    pixels = _seamless(pixels, overlap)
    stained = picture.kind in ("micrograph", "sharp")
    if stained and rng.random() < 0.3:  # Another stain, another contrast.
        changed = pixels ** log_uniform(rng, 0.8, 1.6)
        pixels = changed * (float(pixels.mean()) / (float(changed.mean()) or 1))
    pixels = np.flip(pixels, tuple(axis for axis in range(len(shape)) if rng.random() < 0.5))
    return pixels.swapaxes(-1, -2) if rng.random() < 0.5 else pixels


def _crop(
    rng: np.random.Generator, source: np.ndarray, shape: Shape, zoom: float, tries: int
) -> np.ndarray:
    """Of ``tries`` random crops, the one with the most in it."""
    sides = [round(n / zoom) for n in shape]
    if any(m > n for m, n in zip(sides, source.shape, strict=True)):
        short = [(0, max(m - n, 0)) for m, n in zip(sides, source.shape, strict=True)]
        source = np.pad(source, short, "symmetric")

    def crop() -> np.ndarray:
        corner = [rng.integers(n - m + 1) for m, n in zip(sides, source.shape, strict=True)]
        return source[tuple(slice(c, c + m) for c, m in zip(corner, sides, strict=True))]

    pixels = max((crop() for _ in range(tries)), key=lambda pixels: float(pixels.std()))
    if pixels.shape == shape:
        return pixels
    flat = len(shape) == 2
    zoomed = functional.interpolate(
        torch.from_numpy(pixels.copy())[None, None],
        shape,
        mode="bicubic" if flat else "trilinear",
        antialias=flat,
    )
    return zoomed[0, 0].numpy().clip(0)


def _seamless(pixels: np.ndarray, overlap: int) -> np.ndarray:
    """Shorten each axis by ``overlap``, by fading its end into its beginning."""
    if not overlap:
        return pixels
    share = np.sin(np.pi / 2 * (np.arange(overlap, dtype=np.float32) + 0.5) / overlap) ** 2
    for _ in range(pixels.ndim):
        faded = pixels[..., :overlap] * share + pixels[..., -overlap:] * (1 - share)
        pixels = np.concatenate([faded, pixels[..., overlap:-overlap]], -1)
        pixels = np.moveaxis(pixels, -1, 0)
    return pixels

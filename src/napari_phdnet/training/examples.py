"""Observe scenes as an instrument would, and stack them into batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from ..physics.blur import Blur
from ..physics.borders import extend, fill_holes
from ..physics.continuation import continue_blurred
from ..physics.kernel import pad_to
from ..physics.levels import MEAN_OVER_ALPHA, Levels, floor_of
from ..psf import models
from ..psf.shape import resample, widened, width
from ..scenes.kernels import log_uniform
from ..scenes.synthetic import Shape, clouds
from ..solvers.admm import Problem
from .detectors import draw_counts, draw_weight
from .scenes import Scene, Scenes


class Example(NamedTuple):
    y: np.ndarray
    observed: np.ndarray
    weight: np.ndarray
    psf: np.ndarray
    alpha: float
    levels: Levels
    truth: np.ndarray
    frame: np.ndarray
    """True inside the picture, where the answer is scored."""
    kind: str


class Batch(NamedTuple):
    problem: Problem
    truth: Tensor
    frame: Tensor
    kinds: list[str]


def draw_batch(
    rng: np.random.Generator,
    scenes: Scenes,
    shape: Shape,
    size: int,
    flaws: float,
    device: torch.device,
) -> Batch:
    """``flaws`` scales how often borders, holes, odd noise and wrong settings get in the way."""
    # A volume's U-Net leaves out margins, so the volumes of a batch share theirs.
    shared = _border_widths(rng, shape, flaws) if len(shape) == 3 else []
    examples = [observe(rng, scenes.draw(rng, shape), flaws, shared) for _ in range(size)]
    sides = np.max([e.psf.shape for e in examples], axis=0)
    uneven = any(np.ptp(e.weight) for e in examples)

    def stack(arrays: Sequence[np.ndarray | float]) -> Tensor:
        stacked = np.stack(arrays)
        stacked = stacked if stacked.dtype == bool else stacked.astype(np.float32)
        tensor = torch.from_numpy(stacked).to(device)
        return tensor[:, None] if tensor.ndim > 1 else tensor.view(-1, 1, *[1] * len(shape))

    problem = Problem(
        y=stack([e.y for e in examples]),
        observed=stack([e.observed for e in examples]),
        blur=Blur(stack([pad_to(e.psf, sides) for e in examples]), shape),
        alpha=stack([e.alpha for e in examples]),
        floor=stack([e.levels.floor for e in examples]),
        signal=stack([e.levels.signal for e in examples]),
        margins=tuple((w, w) for w in shared),
        weight=stack([e.weight for e in examples]) if uneven else None,
    )
    truth, frame = stack([e.truth for e in examples]), stack([e.frame for e in examples])
    return Batch(problem, truth, frame, [e.kind for e in examples])


def observe(
    rng: np.random.Generator, scene: Scene, flaws: float, widths: Sequence[int] = ()
) -> Example:
    """``widths`` are those of the open borders. Without any, they are drawn."""
    truth, shape = scene.photons.astype(float), scene.photons.shape
    blur = Blur(torch.from_numpy(scene.psf.astype(float))[None, None], shape)
    expected = blur(torch.from_numpy(truth + scene.decoys)[None, None])[0, 0].numpy().clip(0)
    weight = draw_weight(rng, expected) if rng.random() < 0.25 * flaws else np.ones(shape)
    y, psf = draw_counts(rng, weight * expected, flaws) / weight, scene.psf
    if scene.kind == "sharp" and rng.random() < 0.36 * flaws:
        psf = _guessed(rng, psf)
    elif scene.kind in ("stars", "sky") and rng.random() < 0.25 * flaws:
        psf = resample(psf, rng.uniform(0.97, 1.05, psf.ndim).tolist())  # As measured on stars.
    elif rng.random() < 0.1 * flaws:
        psf = resample(psf, [log_uniform(rng, 0.85, 1.15)] * psf.ndim)

    observed, saturated = np.ones(shape, bool), False
    accident = rng.random() / max(flaws, 1e-9)
    if accident < 0.06:
        observed = _holes(rng, shape)
        y = fill_holes(y, observed)
    elif accident < 0.1 and y.max() > 30 * (scene.floor + 1):
        ceiling = max(y.max() * rng.uniform(0.05, 0.8), np.quantile(y, 0.97))
        y, observed, saturated = y.clip(max=ceiling), y < ceiling, True

    widths = widths or _border_widths(rng, shape, flaws)
    inside = tuple(slice(w, n - w) for w, n in zip(widths, shape, strict=True))
    frame = np.zeros(shape, bool)
    frame[inside] = True
    observed &= frame

    mean, floor = scene.mean, scene.floor
    if scene.kind != "photograph" and rng.random() < 0.35:
        mean, floor = float(y[inside].mean()), floor_of(y[inside], observed[inside])
    else:  # A low quantile of noisy block means lies below the true floor.
        floor = max(floor - np.sqrt(floor / 256) * rng.uniform(0, 1.6), 0)
    if rng.random() < 0.15 * flaws:  # Elsewhere in a large image, the background is darker.
        floor *= rng.random()
    alpha = mean / MEAN_OVER_ALPHA * log_uniform(rng, 0.7, 1.3) ** (scene.kind == "photograph")
    if rng.random() < 0.2 * flaws:
        alpha *= log_uniform(rng, 0.25, 4)
    levels, margins = Levels.from_alpha(alpha, floor), [(w, w) for w in widths]
    y = extend(y[inside], margins)
    y = continue_blurred(y, margins, ~observed[inside], psf, levels, saturated)
    weight = extend(weight[inside], margins)
    return Example(y, observed, weight, psf, alpha, levels, truth, frame, scene.kind)


def _border_widths(rng: np.random.Generator, shape: Shape, flaws: float) -> list[int]:
    """An open border hides a band of the periodic scene, whose light still reaches the frame."""
    if len(shape) == 2:
        share, choices = 0.22, [range(2, max(n // 6, 2) + 1) for n in shape]
    else:  # Even ones leave a frame that the U-Net need not pad.
        share, choices = 0.6, [range(2, max(n // 5, 2) + 1, 2) for n in shape]
    return [
        widths[rng.integers(len(widths))] * (rng.random() < share * flaws) for widths in choices
    ]


def _guessed(rng: np.random.Generator, psf: np.ndarray) -> np.ndarray:
    """A microscope's PSF as its user knows it. One that is too wide does the most harm."""
    if psf.ndim == 2 and rng.random() < 0.3:
        psf = (models.airy if rng.random() < 0.4 else models.gaussian)(width(psf))
    return widened(psf, log_uniform(rng, 0.85, 1.28))


def _holes(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    kind = rng.random()
    if kind < 0.35:
        return rng.random(shape) > log_uniform(rng, 0.002, 0.3)
    if kind < 0.55:
        columns = ndimage.minimum_filter1d(rng.random(shape[-1]) > 0.03, int(rng.integers(1, 4)))
        return np.broadcast_to(columns, shape).copy()
    return clouds(rng, shape, 2.5) < rng.uniform(0.8, 2.3)

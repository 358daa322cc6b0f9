"""The Poisson likelihood: its proximal operator and its variance-stabilising transform."""

import numpy as np
import torch
from torch import Tensor

from .slabs import slabwise


def poisson_prox(target: Tensor, y: Tensor, rho: Tensor) -> Tensor:
    """The v ≥ 0 that minimises v − y·log(v) + ρ/2·(v − target)², pixel by pixel, in photons.

    With t = ρ·target − 1 it is (t + √(t² + 4ρy)) / 2ρ. That sum cancels for negative t, and the
    equal max(t, 0)/ρ + 2y / (√(t² + 4ρy) + |t|) never does.
    """
    t = (rho * target).sub_(1)
    s = torch.addcmul(t.square(), rho, y, value=4).add_(1e-12).sqrt_() + t.abs()
    return torch.addcdiv(t.relu() / rho, y, s, value=2)


def anscombe(photons: np.ndarray) -> np.ndarray:
    """With noise of 1. It is linear below zero, where only faults lie."""
    return np.asarray(2 * np.sqrt(photons.clip(0) + np.float32(0.375)) + photons.clip(max=0) / 2)


@slabwise
def stabilise(photons: Tensor, knee: Tensor | float = 1.0) -> Tensor:
    """T(p): like 2√p above ``knee`` photons, where it makes the noise 1, and linear through 0."""
    return (photons / (photons.abs().add_(knee).sqrt_() + knee**0.5)).mul_(2)


@slabwise
def destabilise(t: Tensor, knee: Tensor | float = 1.0) -> Tensor:
    """The inverse of `stabilise`."""
    return t * t.abs().div_(4).add_(knee**0.5)

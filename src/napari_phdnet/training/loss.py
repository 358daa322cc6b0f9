"""What training minimises."""

import torch
from torch import Tensor
from torch.nn import functional

from ..physics.poisson import vst
from .examples import Batch

_SHARES = {
    "photograph": 1.2,
    "micrograph": 1,
    "sharp": 1,
    "specimen": 0.6,
    "sky": 1,
    "empty": 0.45,
    "stars": 0.22,
}
_DARK_RINGS = 0.6
"""On the sky, the weight of what falls below the truth's darkest pixel nearby."""
_HIDDEN = 0.25
"""Texture at this share of the photon noise leaves no trace in the data. Any scene may have it."""


def _mean(values: Tensor, frame: Tensor) -> Tensor:
    return (values * frame).flatten(1).sum(1) / frame.flatten(1).sum(1)


def errors(z: Tensor, batch: Batch) -> Tensor:
    """Each example's squared error in photons and on a square-root stretch, as ``(2, batch)``.

    Both are in units of the photon noise, and level off at 0.4% of it: beyond that, an example
    has nothing left to teach.
    """
    truth, frame = batch.truth, batch.frame
    level = _mean(truth, frame) + 1e-3
    offset = level.clamp(0.02, 1).view(-1, *[1] * (z.ndim - 1))
    linear = _mean((z - truth).square(), frame) / level
    stretched = _mean((vst(z, offset) - vst(truth, offset)).square(), frame)
    return torch.stack([linear, stretched]) + 0.004


def decibels(iterates: list[Tensor], batch: Batch) -> Tensor:
    """The logarithm of the error, which weighs a decibel gained on any example alike.

    Dark rings cost extra. Earlier iterates count a little, so that each is an estimate too.
    """
    z, truth = iterates[-1], batch.truth
    linear, stretched = errors(z, batch)
    sky = torch.tensor([kind in ("sky", "stars", "empty") for kind in batch.kinds], device=z.device)
    weight = torch.where(sky, 0.15, 0.75)
    loss = weight * linear.log() + (1 - weight) * stretched.log()
    if z.ndim == 4:
        rows = functional.max_pool2d(-truth, (1, 9), 1, (0, 4))
        darkest = -functional.max_pool2d(rows, (9, 1), 1, (4, 0))
        one = z.new_ones(())
        dip = (vst(darkest, one) - vst(z, one)).relu()
        loss = loss + _DARK_RINGS * sky * (_mean(dip.square(), batch.frame) + 0.01).log()
    earlier = sum(errors(z, batch)[1].log() for z in iterates[1:-1:2])
    return torch.mean((loss + 0.02 * earlier) * _shares(batch))


def _shares(batch: Batch) -> Tensor:
    """Even out the examples' gradients: a bright star field's is tens of times a photograph's."""
    kinds = batch.truth.new_tensor([_SHARES[kind] for kind in batch.kinds])
    brightest = vst(batch.truth.flatten(1).amax(1), kinds.new_ones(()))
    return kinds * (1 + brightest / 150).rsqrt()


def laplace_nll(z: Tensor, predicted: Tensor, batch: Batch) -> Tensor:
    """Each example's negative log-likelihood, for Laplace errors of the ``predicted`` rms."""
    scale, error = predicted / 2**0.5, (z.detach() - batch.truth).abs()
    noise = (batch.truth + 0.01).sqrt()
    return _mean((scale / noise).log() + error.hypot(_HIDDEN * noise) / scale, batch.frame)


def absolute(iterates: list[Tensor], batch: Batch) -> Tensor:
    """The paper's loss: the mean absolute error, in units of α."""
    return _mean((iterates[-1] - batch.truth).abs() / batch.problem.alpha, batch.frame).mean()

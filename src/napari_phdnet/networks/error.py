"""The part of a network that predicts its own error."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ..physics.poisson import stabilise
from ..physics.slabs import slabwise
from .channels import planar
from .filters import asinh, binomial
from .hyper import HyperNetwork
from .prior import Prior
from .unet import UNet


@slabwise
def _tamed(features: Tensor) -> Tensor:
    return asinh(planar(features, torch.float32)).to(features.dtype)


class ErrorNet(nn.Module):
    """A small U-Net on the last z and the denoiser's last features. It changes neither."""

    def __init__(self, ndim: int, features: int, widths: Sequence[int]) -> None:
        super().__init__()
        self.unet = UNet(ndim, features + 8, 1, widths)
        self.hyper = HyperNetwork(ndim, 1, self.unet.modulations)

    def forward(self, prior: Prior, features: Tensor, precision: torch.dtype | None) -> Tensor:
        """The standard deviation of z about the truth, in photons."""
        with torch.no_grad():
            knee, problem, inner = prior.knee, prior.problem, prior.inner
            t, z = prior.t[inner], prior.z[inner].abs() + knee
            smooth = binomial(t, 1)
            detail = binomial((t - smooth).square(), 1) + 0.01
            contrast = binomial((smooth - binomial(smooth, 2, 4)).square(), 2) + 0.01
            # The start: photon noise, and a share of the detail, since more of it may be missing.
            start = (z * (0.05 + 0.5 * detail + 0.02 * contrast)).sqrt()
            features = features[tuple(map(slice, (*features.shape[:2], *t.shape[2:])))]
            inputs = [
                _tamed(features),
                asinh(t - prior.sky) / 2,
                asinh(t - smooth),
                asinh(t - stabilise(problem.y[inner], knee)) / 2,
                detail.log() / 4,
                contrast.log() / 4,
                z.log() / 6,
                (prior.variance[inner] / z).log() / 2,
                (~problem.observed[inner]).to(t.dtype),
            ]
        (out,) = self.unet(inputs, self.hyper(problem)[:, 0], {}, len(self.unet.decode), precision)
        error = (prior.z.detach().abs() + knee).sqrt()
        error[inner] = start * (2 * out.clamp(-4, 3)).exp()
        return error

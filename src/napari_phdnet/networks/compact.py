"""The compact PhD-Net: the three-operator iteration with a learned z-step and learned penalties."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from itertools import islice

import torch
from torch import Tensor, nn

from ..physics.poisson import destabilise, stabilise
from ..solvers.admm import Penalties, Problem, State, three_operator
from ..solvers.guides import guides
from .convolutions import channels_last
from .hyper import HyperNetwork
from .unet import UNet

HALF_PRECISION = ("cuda",)


class CompactNet(nn.Module):
    """``depths`` has one entry per iteration: how many of the U-Net's levels that one runs.

    ``stops`` are those of the `guides` that the z-step may draw on. The middle one is the
    start, and without any, a Wiener filter is.
    """

    def __init__(
        self, ndim: int, widths: Sequence[int], depths: Sequence[int], stops: Sequence[int] = ()
    ) -> None:
        super().__init__()
        self.ndim, self.depths, self.stops = ndim, tuple(depths), tuple(stops)
        self.iterations = len(depths)
        self.unet = UNet(ndim, 8 + len(stops), 3 + len(stops), widths)
        self.unet.to(memory_format=channels_last(ndim))  # type: ignore[call-overload]
        self.hyper = HyperNetwork(ndim, self.iterations, 2 + self.unet.modulations)

    def forward(self, problem: Problem) -> Iterator[State]:
        H, y, a, b = problem.blur, problem.y, problem.signal, problem.floor
        settings = self.hyper(problem)
        factors = (4 * (settings[..., :2] / 2).tanh()).exp()
        factors = factors.reshape(*factors.shape, *[1] * self.ndim)
        snr, least = problem.snr, 1e-3
        if self.ndim == 3:
            # A volume's PSF passes far less of the spectrum, and its scenes are far sparser.
            passed = H.psf.square().sum(H.axes, keepdim=True)
            snr, least = snr * (0.04 / passed).clamp(1, 30) ** 1.5, 1e-4
        local = H.inverse(H.transform(y) * H.power).clamp_min(0)
        rho2 = 1 / (local + 0.1 * a.minimum(3 * b + 30) + 1e-3)
        r = (snr + 0.25).sqrt() / 2
        rough = guides(problem, self.stops) if self.stops else []
        start = rough[len(rough) // 2] if rough else b + H.wiener(y - b, 1 / (snr + 1) + least)

        def penalties(k: int) -> Penalties:
            return Penalties(rho2 * factors[:, k, :1], r * factors[:, k, 1:2])

        prior = _Prior(self, problem, start, local, rough, settings[..., 2:])
        return islice(three_operator(problem, start, prior, penalties), self.iterations)


class _Prior:
    """The z-step for one problem, with what it remembers from one iteration to the next.

    It works on t = T(x + u₁), where the noise has one size at every brightness. The U-Net sees t
    above the floor, two bands of its detail, the last z, and where that z misfits the data. It
    gives a correction, how much of the last z to keep, and how much to soften the finest detail.
    Where there are guides, it sees each, and says how far to follow it.
    """

    def __init__(
        self,
        net: CompactNet,
        problem: Problem,
        start: Tensor,
        local: Tensor,
        rough: Sequence[Tensor],
        modulations: Tensor,
    ) -> None:
        self.net, self.problem = net, problem
        self.modulations = modulations
        self.knee = (problem.floor + 0.03 * problem.signal).clamp(0.01, 1)
        self.sky = stabilise(problem.floor, self.knee)
        self.plateau = _plateau(stabilise(local, self.knee) - self.sky)
        self.variance = 0.25 * local + self.knee
        self.psf_norm = problem.blur.psf.square().sum(problem.blur.axes, keepdim=True).sqrt()
        self.z, self.t = start, stabilise(start, self.knee)
        self.guides = [stabilise(guide, self.knee) for guide in rough]
        self.memory: dict[int, Tensor] = {}

    def __call__(self, k: int, noisy: Tensor) -> Tensor:
        t = stabilise(noisy, self.knee)
        fine = _binomial(t) - t
        out = self._unet(k, self._inputs(t, fine))
        correction, keep, soften, *follow = out.contiguous().split(1, 1)
        self.t = t + 4 * correction + keep.sigmoid() * (self.t - t) + soften.sigmoid() * fine
        for guide, gate in zip(self.guides, follow, strict=True):
            self.t = torch.lerp(self.t, guide, (2 * gate - 4).sigmoid())
        self.z = destabilise(self.t, self.knee)
        return self.z

    def _inputs(self, t: Tensor, fine: Tensor) -> list[Tensor]:
        H, unseen = self.problem.blur, ~self.problem.observed
        Hz = H(self.z)
        misfit = (self.problem.y - Hz) * (0.75 * Hz.clamp_min(0) + self.variance).rsqrt()
        pull, smooth = H.adjoint(misfit.masked_fill(unseen, 0)), t + fine
        return [
            (t - self.sky - self.plateau) / 4,
            (self.t - t) / 2,
            pull,
            fine,
            _binomial(smooth, 2) - smooth,
            _compress(pull / self.psf_norm) / 2,
            _compress(_compress(self.t - self.sky)),
            unseen.to(t.dtype),
            *(_compress(guide - self.t) / 2 for guide in self.guides),
        ]

    def _unet(self, k: int, inputs: list[Tensor]) -> Tensor:
        device = self.t.device.type
        # Only the U-Net can afford half precision: the solver spans nine orders of magnitude.
        half = device in HALF_PRECISION and not torch.is_grad_enabled()
        with torch.autocast(device, torch.float16) if half else nullcontext():
            out: Tensor = self.net.unet(
                inputs, self.modulations[:, k], self.memory, self.net.depths[k]
            )
        return out.to(self.t.dtype)


def _plateau(height: Tensor) -> Tensor:
    """The part of a broad, bright region's height that the U-Net is spared.

    Features far larger than the noise would hold every ReLU on or off, and leave a linear filter.
    Smoothing the logarithm keeps a star from raising a plateau around itself.
    """
    level = (height.relu() / 2).log1p()
    for spacing in (1, 2, 4, 8)[: 8 - height.ndim]:
        level = _binomial(level, spacing)
    return 2 * (level.expm1() - level)


def _compress(x: Tensor) -> Tensor:
    """Linear up to about 2, and a square root beyond."""
    return x * (1 + x.abs() / 2).rsqrt()


def _binomial(x: Tensor, spacing: int = 1) -> Tensor:
    """Smooth each axis with the periodic kernel (¼, ½, ¼)."""
    for axis in range(2, x.ndim):
        x = torch.lerp(x, (x.roll(spacing, axis) + x.roll(-spacing, axis)) / 2, 0.5)
    return x

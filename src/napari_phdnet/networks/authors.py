"""The network of Sanghvi, Gnanasambandam and Chan: 17,087,980 parameters.

Attribute names and positions are those of the keys in their checkpoint, so it loads as it is.
"""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import islice, pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..errors import InputError
from ..interrupts import allow_interrupt
from ..solvers.admm import Penalties, Problem, State, three_operator

_KERNEL_GRID = 128


def _named(name: str, module: nn.Module) -> nn.Sequential:
    return nn.Sequential(OrderedDict({name: module}))


def _conv(inputs: int, outputs: int, bias: bool = False) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 3, padding=1, bias=bias)


class _Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.res = nn.Sequential(_conv(width, width), nn.ReLU(inplace=True), _conv(width, width))

    def forward(self, x: Tensor) -> Tensor:
        allow_interrupt()
        change: Tensor = self.res(x)
        return x + change


class _ResUNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()

        def down(n: int) -> nn.Sequential:
            return nn.Sequential(_Residual(n), _Residual(n), nn.Conv2d(n, 2 * n, 2, 2, bias=False))

        def up(n: int) -> nn.Sequential:
            grow = nn.ConvTranspose2d(2 * n, n, 2, 2, bias=False)
            return nn.Sequential(grow, _Residual(n), _Residual(n))

        self.m_head = _conv(1, 64)
        self.m_down1, self.m_down2, self.m_down3 = down(64), down(128), down(256)
        self.m_body = nn.Sequential(_Residual(512), _Residual(512))
        self.m_up3, self.m_up2, self.m_up1 = up(256), up(128), up(64)
        self.m_tail = _conv(64, 1)

    def forward(self, image: Tensor) -> Tensor:
        height, width = image.shape[-2:]
        skips = [self.m_head(functional.pad(image, (0, -width % 8, 0, -height % 8), "replicate"))]
        for stage in (self.m_down1, self.m_down2, self.m_down3):
            skips.append(stage(skips[-1]))
        x: Tensor = self.m_body(skips[-1])
        for layer in (self.m_up3, self.m_up2, self.m_up1, self.m_tail):
            x = layer(x + skips.pop())
        return x[..., :height, :width]


class _PenaltyNet(nn.Module):
    def __init__(self, outputs: int) -> None:
        super().__init__()

        def stage(a: int, b: int) -> nn.Sequential:
            layers = [(_conv(n, b, bias=True), nn.BatchNorm2d(b), nn.ReLU()) for n in (a, b)]
            twice = _named("double_conv", nn.Sequential(*layers[0], *layers[1]))
            return _named("maxpool_conv", nn.Sequential(nn.MaxPool2d(2), twice))

        self.conv_layers = nn.Sequential(*(stage(a, b) for a, b in pairwise((1, 4, 8, 16, 16))))
        self.mlp = nn.Sequential(
            nn.Linear(1025, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs)
        )

    def forward(self, psf: Tensor, alpha: Tensor) -> Tensor:
        if max(psf.shape[2:]) > _KERNEL_GRID:
            raise InputError(
                f"The authors' network takes PSFs of up to {_KERNEL_GRID} pixels a side, and this "
                f"one is {psf.shape[2]}×{psf.shape[3]}. Crop it, or use the default model."
            )
        power = torch.fft.fft2(psf, (_KERNEL_GRID, _KERNEL_GRID)).abs().square()
        features = self.conv_layers(power).flatten(1).expand(len(alpha), -1)
        return functional.softplus(self.mlp(torch.cat([features, alpha.flatten(1)], 1))) + 1e-6


class AuthorsNet(nn.Module):
    """It thinks in units of α, and assumes that the scene lies in [0, 1] there."""

    ndim = 2
    iterations = 8

    def __init__(self) -> None:
        super().__init__()
        self.init = _PenaltyNet(2 * self.iterations)
        self.Z = _named("net", _ResUNet())
        for weight in self.parameters():
            if weight.ndim > 1:
                nn.init.xavier_uniform_(weight)

    def forward(self, problem: Problem) -> Iterator[State]:
        alpha = problem.alpha
        rho2, rho1 = self.init(problem.blur.psf, alpha)[..., None, None, None].chunk(2, 1)
        start = alpha * problem.blur.wiener(problem.y / alpha, 1 / alpha).clamp(0, 1)

        def denoise(_: int, noisy: Tensor) -> Tensor:
            clean: Tensor = self.Z(noisy / alpha)
            return alpha * clean

        def penalties(k: int) -> Penalties:
            return Penalties(rho2[:, k] / alpha.square(), rho2[:, k] / rho1[:, k])

        states = three_operator(problem, start, denoise, penalties, duals_last=True)
        return islice(states, self.iterations)

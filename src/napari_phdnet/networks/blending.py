"""The z-step of the volume model: a denoiser that also weighs bands of detail, place by place."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor

from ..physics.poisson import destabilise, stabilise
from ..solvers.admm import Problem
from ..solvers.guides import Pace, band_noise, guides
from .filters import asinh, binomial, compress
from .prior import Predict, Prior, Region

_AROUND = (1, 2, 4)
"""The spacings of the smoothing that sets what counts as one place."""
_DAMPING = 0.15
"""As `guides` takes it."""
_GRID = 4
"""The U-Net's coarsest, in voxels. It is also how far the U-Net looks into the margins."""
_DIRECTIONS = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (0, 1, -1))
"""From a voxel to a neighbour: along each axis, and along the diagonals of a plane."""


def without_margins(problem: Problem) -> Region:
    """The canvas without most of its margins, which only the transforms need."""
    spans = (
        slice(max(before // _GRID - 1, 0) * _GRID, ((n - after - 1) // _GRID + 2) * _GRID)
        for n, (before, after) in zip(problem.blur.shape, problem.margins, strict=False)
    )
    return (slice(None), slice(None), *spans)


class BlendingPrior(Prior):
    """A band is what one guide adds to the one before, and the first is added to a smooth base.

    A band's local power over that of its noise says how much of it to keep, as in a Wiener filter.
    That blend is the start. The U-Net revises the weights, says how far to move from the last z
    towards t and towards the blend, and adds a correction. If it has the outputs for it, it also
    says how much to smooth in each of the `_DIRECTIONS`, as along a fibre. In the iterations whose
    ``depths`` are 0 it is not run, and z moves towards t by a share that it gave the last time.
    Outside ``inner`` it is never run, and all that it would say is taken as 0.

    A denoiser leaves faint detail too weak. So in the last iteration, ``polish`` more steps of the
    guides' kind start from its answer, and what they add is weighed as one more band.

    A volume's detail ranges from far below a voxel's noise to far above it. So the U-Net sees each
    band at unit power, and all else in units of ``scale``, the blend's likely error.
    """

    def __init__(
        self,
        problem: Problem,
        local: Tensor,
        predict: Predict,
        stops: Sequence[int],
        pace: Pace,
        depths: Sequence[int],
        inner: Region,
        polish: int,
    ) -> None:
        super().__init__(problem, local, predict)
        self.depths, self.inner, self.pace, self.polish = depths, inner, pace, polish
        rough = guides(problem, stops, pace, _DAMPING)
        base = binomial(rough[0], *_AROUND)
        levels = [stabilise(guide, self.knee) for guide in (base, *rough)]
        bands = [finer - last for last, finer in pairwise(levels)]
        base, shot = levels[0], self._shot(levels[0])
        del rough, levels
        # Under a PSF of one voxel, the later bands hold nothing at all.
        noises = [noise.clamp_min(1e-6) for noise in band_noise(problem.blur, stops, pace)]
        # Guides run wild where little of the light is observed, so those voxels hardly count.
        counted = problem.observed.to(base.dtype) + 0.01
        total = binomial(counted, *_AROUND)
        self.base, self.start, let_in = base[inner].contiguous(), base, noises[0]
        self.bands: list[Tensor] = []
        self.excesses: list[Tensor] = []
        """The logarithm of each band's power over that of its noise."""
        self._band_inputs: list[Tensor] = []
        for noise in noises:
            band = bands.pop(0)
            power = binomial(band.square() * counted, *_AROUND) / total + 0.1 * noise * shot
            excess = (power / (noise * shot)).log()
            weight = _weight(excess)
            self.start, let_in = torch.addcmul(self.start, weight, band), let_in + weight * noise
            self.bands.append(band[inner].contiguous())
            self.excesses.append(excess[inner].contiguous())
            self._band_inputs.append(band[inner] * power[inner].rsqrt())
        # What the blend may be wrong by: the noise it lets in, and detail beyond the last guide.
        self.scale = (let_in * shot + weight * power)[inner].sqrt()
        self.t, self.z = self.start, destabilise(self.start, self.knee)
        self.drift = base.new_zeros(())

    @staticmethod
    def channels(guides: int, steered: bool, polished: bool) -> tuple[int, int]:
        """Of the U-Net's input and output."""
        return 6 + 2 * guides, 4 + guides + steered * len(_DIRECTIONS) + polished

    def _denoise(self, k: int, t: Tensor) -> Tensor:
        last, inner = self.t, self.inner
        if not self.depths[k]:
            moved = last.lerp(t, _share(0, -2))
            moved[inner] = last[inner].lerp(t[inner], self.drift)
            return moved
        correction, to_t, to_blend, drift, *rest = self.predict(k, self._inputs(t)).split(1, 1)
        on_polish = rest.pop() if self.polish else None
        revisions, gates = rest[: len(self.bands)], rest[len(self.bands) :]
        self.drift, blend = _share(drift, -2), self.base
        for band, excess, revision in zip(self.bands, self.excesses, revisions, strict=True):
            weight = _weight(excess, revision)
            if band is self.bands[-1]:  # On, beyond the last guide.
                weight = weight * (1 + revision.relu())
            blend = torch.addcmul(blend, weight, band)
        mixed = last[inner].lerp(t[inner], _share(to_t, -1)).lerp(blend, _share(to_blend, 0))
        for direction, gate in zip(_DIRECTIONS, gates, strict=False):
            mixed = mixed.lerp(_neighbours(mixed, direction), _share(gate, -3))
        moved = last.lerp(t, _share(0, -1)).lerp(self.start, _share(0, 0))
        moved[inner] = torch.addcmul(mixed, self.scale, correction)
        if on_polish is not None and k == len(self.depths) - 1:
            self.draft, moved = destabilise(moved, self.knee), moved.detach().clone()
            band, excess = self._polishing_band(self.draft, moved)
            moved[inner] = torch.addcmul(moved[inner], _weight(excess, on_polish), band)
        return moved

    @torch.no_grad()
    def _polishing_band(self, z: Tensor, t: Tensor) -> tuple[Tensor, Tensor]:
        """What the steps add to t = T(z), and its excess."""
        (polished,) = guides(self.problem, [self.polish], self.pace, _DAMPING, start=z)
        (noise,) = band_noise(self.problem.blur, [self.polish], self.pace)
        band = stabilise(polished[self.inner], self.knee) - t[self.inner]
        power = binomial(band.square(), *_AROUND)
        return band, (power / (noise * self._shot(self.base)) + 0.1).log()

    def _shot(self, t: Tensor) -> Tensor:
        """The variance of the photon noise. Below the knee, T leaves less than 1."""
        photons = destabilise(t, self.knee)
        return (photons + 0.03 * self.knee) / (photons + self.knee)

    def _inputs(self, t: Tensor) -> list[Tensor]:
        last, inner = self.t[self.inner], self.inner
        return [
            compress((t[inner] - last) / self.scale),
            asinh((last - self.base) / self.scale),
            asinh((last - self.sky) / self.scale) / 2,
            compress(self._pull()[inner] / self.psf_norm) / 2,
            self.scale.log() / 2,
            self._unseen()[inner],
            *self._band_inputs,
            *(compress(excess) / 2 for excess in self.excesses),
        ]


def _neighbours(x: Tensor, direction: Sequence[int]) -> Tensor:
    """The mean of a voxel and of the two beside it."""
    shifts, axes = zip(*((n, axis) for axis, n in enumerate(direction, 2) if n), strict=True)
    return x.roll(shifts, axes).add_(x.roll([-n for n in shifts], axes)).add_(x).div_(3)


def _weight(excess: Tensor, revision: Tensor | float = 0) -> Tensor:
    """Near 0 for pure noise. It settles at 1, since bright bands must cancel exactly."""
    return (2 * (excess - 1) + 3 * revision).sigmoid()


def _share(said: Tensor | float, bias: float) -> Tensor:
    return torch.as_tensor(2 * said + bias, dtype=torch.float32).sigmoid()

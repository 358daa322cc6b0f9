"""A sweep without transforms, for a PSF that is a product of three profiles, as a Gaussian is."""

import torch
from torch import Tensor
from torch.nn import functional

from ..interrupts import allow_interrupt
from .blur import Blur
from .slabs import in_pieces, slabs
from .sweep import Change, Sweep

_NEGLIGIBLE = 1e-6
"""Of the PSF's peak. Transforms in float32 round by about as much."""
_MOST_REACH, _MOST_PLANES = 12, 128
"""Beyond these, transforms are as quick."""


def quickest_sweep(H: Blur) -> type[Sweep] | type["SeparableSweep"]:
    if H.psf.ndim != 5 or len(H.otf) > 1 or not in_pieces(H.psf) or H.shape[0] > _MOST_PLANES:
        return Sweep
    profiles = _profiles(H.psf)
    product = torch.einsum("z,y,x->zyx", *profiles)
    separable = (product - H.psf).abs().max() < _NEGLIGIBLE * H.psf.max()
    reach = max(len(_trimmed(profile)) // 2 for profile in profiles[1:])
    return SeparableSweep if separable and reach <= min(_MOST_REACH, *H.shape[1:]) else Sweep


class SeparableSweep:
    """As `Sweep`. With the depth innermost, the planes are the channels of two convolutions.

    It holds the planes that are not blank, within a rim that repeats their opposite edges.
    """

    def __init__(self, H: Blur, image: Tensor) -> None:
        depth, *sides = _profiles(H.psf)
        along_depth = Blur(depth.view(1, 1, -1), H.shape[:1])
        self._matrix = along_depth(torch.eye(H.shape[0]).to(depth)[:, None])[:, 0]
        self._profiles = [_trimmed(profile) for profile in sides]
        self._rims = [len(profile) // 2 for profile in self._profiles]
        self._slabs, self._held = slabs(image, 3), slice(None)
        margins = [rim for rim in (0, *reversed(self._rims)) for _ in range(2)]
        self._rimmed = functional.pad(image.movedim(2, -1), margins, "circular")[0]

    @staticmethod
    def arranged(image: Tensor) -> Tensor:
        return image.movedim(2, -1).contiguous().movedim(-1, 2)

    def blur(self, change: Change, blank: tuple[int, int] = (0, 0)) -> None:
        kept = slice(blank[0], len(self._matrix) - blank[1])
        self._apply(self._matrix, [profile.flip(0) for profile in self._profiles], change, kept)

    def blur_back(self, change: Change) -> None:
        self._apply(self._matrix.T, self._profiles, change, slice(None))

    def _apply(self, matrix: Tensor, profiles: list[Tensor], change: Change, kept: slice) -> None:
        (down, across), matrix = profiles, matrix[self._held, kept].contiguous()
        source, (planes, new_planes) = self._rimmed.movedim(-1, 1), matrix.shape
        rimmed = source.new_empty(1, *source.shape[2:], new_planes)
        voxels = _within(rimmed, self._rims).movedim(-1, 1)[None]
        for *_, rows in self._slabs:
            allow_interrupt()
            part = source[:, :, rows.start : rows.stop + len(down) - 1]
            for weight in (down.view(-1, 1), across.view(1, -1)):
                part = functional.conv2d(part, weight.repeat(planes, 1, 1, 1), groups=planes)
            blurred = (part.movedim(1, -1) @ matrix).movedim(-1, 1)
            voxels[:, :, :, rows] = change((slice(None), slice(None), kept, rows), blurred[None])
        _fill_rims(rimmed, self._rims)
        self._rimmed, self._held = rimmed, kept


def _within(image: Tensor, rims: list[int]) -> Tensor:
    for axis, rim in enumerate(rims, 1):
        image = image.narrow(axis, rim, image.shape[axis] - 2 * rim)
    return image


def _fill_rims(image: Tensor, rims: list[int]) -> None:
    for axis, rim in enumerate(rims, 1):
        period = image.shape[axis] - 2 * rim
        for to, origin in ((0, period), (rim + period, rim)):
            image.narrow(axis, to, rim).copy_(image.narrow(axis, origin, rim))


def _profiles(psf: Tensor) -> list[Tensor]:
    """Along each axis. If the PSF is a product, it is theirs."""
    kernel = psf[0, 0]
    return [kernel.sum(others) / kernel.sum() ** (2 / 3) for others in ((1, 2), (0, 2), (0, 1))]


def _trimmed(profile: Tensor) -> Tensor:
    """Without its negligible tails, and with its origin in the middle."""
    origin = len(profile) // 2
    reach = int(((profile > _NEGLIGIBLE * profile.max()).nonzero() - origin).abs().max())
    return functional.pad(profile, (0, 1))[origin - reach : origin + reach + 1]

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
    """As `Sweep`. With the depth innermost, the planes are the channels of two convolutions."""

    def __init__(self, H: Blur, image: Tensor) -> None:
        self._voxels, planes = image, H.shape[0]
        depth, *sides = _profiles(H.psf)
        along_depth = Blur(depth.view(1, 1, -1), [planes])
        self._matrix = along_depth(torch.eye(planes).to(depth)[:, None])[:, 0]
        self._profiles = [_trimmed(profile) for profile in sides]

    @staticmethod
    def arranged(image: Tensor) -> Tensor:
        return image.movedim(2, -1).contiguous().movedim(-1, 2)

    def blur(self, change: Change, blank: tuple[int, int] = (0, 0)) -> None:
        self._apply(self._matrix, [profile.flip(0) for profile in self._profiles], change)
        planes = self._voxels.shape[2]
        self._voxels[:, :, : blank[0]], self._voxels[:, :, planes - blank[1] :] = 0, 0

    def blur_back(self, change: Change) -> None:
        self._apply(self._matrix.T, self._profiles, change)

    def _apply(self, matrix: Tensor, profiles: list[Tensor], change: Change) -> None:
        down, across = profiles
        planes, rows, columns = len(matrix), len(down) // 2, len(across) // 2
        margins = (0, 0, columns, columns, rows, rows)
        padded = functional.pad(self._voxels.movedim(2, -1), margins, "circular")[0].movedim(-1, 1)
        for slab in slabs(self._voxels, 3):
            allow_interrupt()
            part = padded[:, :, slab[3].start : slab[3].stop + 2 * rows]
            for weight in (down.view(-1, 1), across.view(1, -1)):
                part = functional.conv2d(part, weight.repeat(planes, 1, 1, 1), groups=planes)
            blurred = (part.movedim(1, -1) @ matrix).movedim(-1, 1)
            self._voxels[slab] = change(slab, blurred[None])


def _profiles(psf: Tensor) -> list[Tensor]:
    """Along each axis. If the PSF is a product, it is theirs."""
    kernel = psf[0, 0]
    return [kernel.sum(others) / kernel.sum() ** (2 / 3) for others in ((1, 2), (0, 2), (0, 1))]


def _trimmed(profile: Tensor) -> Tensor:
    """Without its negligible tails, and with its origin in the middle."""
    origin = len(profile) // 2
    reach = int(((profile > _NEGLIGIBLE * profile.max()).nonzero() - origin).abs().max())
    return functional.pad(profile, (0, 1))[origin - reach : origin + reach + 1]

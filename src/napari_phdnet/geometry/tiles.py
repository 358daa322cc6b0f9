"""Cutting a frame into tiles, and padding each for the Fourier transform."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ..physics.kernel import reach
from .layout import Box

_GRID = {2: 8, 3: 4}
"""Windows start on the U-Net's coarsest grid, so that every tile sees a pixel the same way."""
_BULK_SHARE_2D, _BULK_SHARE_3D = 0.97, 0.8
"""The share of a PSF's light that margins and halos are measured by."""
_INNER_HALO = 20
"""The voxels around a core that a volume's U-Net needs. From further off, only haze arrives."""
_WORTH_PADDING = 1.05
"""A length with a factor of 7 or 11 transforms about as slowly as a plain one this much longer."""


class Tile(NamedTuple):
    core: Box
    """The part of the frame that this tile answers for."""
    window: Box
    """The core and its halo, which it reads. With periodic borders it may exceed the frame."""
    margins: tuple[tuple[int, int], ...]
    """Unobserved pixels before and after the window, which complete the padded tile."""

    @property
    def padded_shape(self) -> tuple[int, ...]:
        return tuple(sum(m) + n for m, n in zip(self.margins, extent(self.window), strict=True))

    @property
    def core_in_padded(self) -> Box:
        return shifted(
            self.core, [m[0] - w.start for m, w in zip(self.margins, self.window, strict=True)]
        )

    @property
    def outer_halo(self) -> tuple[tuple[int, int], ...]:
        """On each axis, the pixels at either end of the padded tile beyond the inner halo."""
        spans = zip(
            self.margins, self.window, map(_with_inner_halo, self.core, self.window), strict=True
        )
        return tuple(
            (before + inner.start - window.start, after + window.stop - inner.stop)
            for (before, after), window, inner in spans
        )


def _with_inner_halo(core: slice, window: slice) -> slice:
    start = (core.start - _INNER_HALO) // _GRID[3] * _GRID[3]
    return slice(max(start, window.start), min(core.stop + _INNER_HALO, window.stop))


def extent(box: Box) -> tuple[int, ...]:
    return tuple(s.stop - s.start for s in box)


def shifted(box: Box, by: Sequence[int]) -> Box:
    return tuple(slice(s.start + d, s.stop + d) for s, d in zip(box, by, strict=True))


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, n) for n in shape)


def cut(box: Box, sides: Sequence[int]) -> list[Box]:
    """Boxes of at most ``sides``, which cover ``box`` in row order."""
    spans = [
        [slice(start, min(start + side, s.stop)) for start in range(s.start, s.stop, side)]
        for s, side in zip(box, sides, strict=True)
    ]
    return list(product(*spans))


def take(frame: Any, window: Box) -> Any:
    """The window of a NumPy or dask array, wrapped around where it reaches beyond it."""
    inside = [s.start >= 0 and s.stop <= n for s, n in zip(window, frame.shape, strict=True)]
    part = frame[tuple(s if ok else slice(None) for s, ok in zip(window, inside, strict=True))]
    for axis, (s, ok) in enumerate(zip(window, inside, strict=True)):
        if not ok:
            part = part[(*[slice(None)] * axis, np.arange(s.start, s.stop) % frame.shape[axis])]
    return part


class _Borders(NamedTuple):
    """In pixels, for each axis."""

    margins: list[int]
    edge_margins: list[int]
    """Of a tile at the frame's edge."""
    halos: list[int]
    """How far a window reaches beyond its core."""


def _reach(psfs: Sequence[np.ndarray], share: float) -> np.ndarray:
    return np.asarray(np.max([reach(psf, share) for psf in psfs], axis=0))


def _full_borders(psfs: Sequence[np.ndarray]) -> _Borders:
    """By the size of the PSFs' arrays: for planes, and for the 3-D models before format 5."""
    flat = psfs[0].ndim == 2
    bulk = _reach(psfs, _BULK_SHARE_2D if flat else _BULK_SHARE_3D)
    halves = np.max([psf.shape for psf in psfs], axis=0) // 2
    # The two margins together keep light from wrapping around, from one edge to the other.
    margins = (np.maximum(bulk, (halves + 1) // 2) + (4 if flat else 2)).tolist()
    # Both edges still draw on the pixels between them, which no halo hides at the frame's own
    # edge. In a widefield volume that shows, so its sides get the PSF's whole reach. Depth is
    # seldom tiled, and costly to pad.
    edge_margins = margins if flat else [margins[0], *(halves[1:] + 2).tolist()]
    halos = 2 * bulk + 26 if flat else 3 * bulk // 2 + 10
    return _Borders(margins, edge_margins, np.maximum(halos, halves).tolist())


def _minimal_borders(psfs: Sequence[np.ndarray]) -> _Borders:
    """For volumes, by the reach of the PSFs' light."""
    bulk, far = _reach(psfs, _BULK_SHARE_3D), _reach(psfs, 0.999)
    # In depth, the bulk of what shines in at one face is beyond the other's reach.
    edge_margins = np.maximum([(far[0] + bulk[0] + 1) // 2, *far[1:]], _GRID[3])
    margins = np.minimum(_full_borders(psfs).margins, edge_margins)
    halos = np.maximum(2 * bulk + 10, far)
    return _Borders(margins.tolist(), edge_margins.tolist(), halos.tolist())


def _preview_borders(psfs: Sequence[np.ndarray]) -> _Borders:
    """For the preview of a plane. Away from the frame's edges, it has hardly a margin."""
    halos = np.maximum(3 * _reach(psfs, 0.8), _GRID[2])
    return _Borders((halos // 2).tolist(), _full_borders(psfs).edge_margins, halos.tolist())


class Tiling:
    """How frames of one shape are tiled, for the widest of some PSFs.

    Margins can be most of a padded volume. With ``minimal_padding`` they are just wide enough that
    no light wraps around. For the ``preview`` of a plane, the halo is about twice the PSF's width.
    A tile's load is its number of pixels, where one in the outer halo counts as
    ``outer_halo_cost``, since it may take less memory.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        psfs: Sequence[np.ndarray],
        periodic: bool,
        minimal_padding: bool = False,
        preview: bool = False,
        outer_halo_cost: float = 1,
    ) -> None:
        self.shape, self.periodic, self._grid = shape, periodic, _GRID[len(shape)]
        self._minimal_padding, self._outer_halo_cost = minimal_padding, outer_halo_cost
        rule = _minimal_borders if minimal_padding else _full_borders
        rule = _preview_borders if preview and len(shape) == 2 else rule
        self._margins, self._edge_margins, self._halos = rule(psfs)

    @property
    def quick_pixels(self) -> int:
        """The load at which a CPU is fastest, unless wide halos would waste the gain.

        Smaller ones overlap more. Larger ones leave the cache, and too few to solve side by side.
        """
        return max(700_000, 144 * math.prod(self._halos))

    def tile(self, core: Box) -> Tile:
        windows, margins = zip(*(self._span(axis, s) for axis, s in enumerate(core)), strict=True)
        return Tile(core, windows, margins)

    def _span(self, axis: int, core: slice) -> tuple[slice, tuple[int, int]]:
        """A tile's window and margins on one axis."""
        n, halo, margin, grid = self.shape[axis], self._halos[axis], self._margins[axis], self._grid
        start, stop = (core.start - halo) // grid * grid, core.stop + halo
        if self.periodic and stop - start >= n:
            return slice(0, n), (0, 0)
        if not self.periodic:
            start, stop = max(start, 0), min(stop, n)
            margin = self._edge_margins[axis] if start == 0 or stop == n else margin
        cells = -(-(stop - start + 2 * margin) // grid)
        plain, awkward = fft.next_fast_len(cells, real=True), fft.next_fast_len(cells)
        length = grid * (
            awkward if self._minimal_padding and plain > _WORTH_PADDING * awkward else plain
        )
        before = max(round(margin / grid), 1) * grid
        return slice(start, stop), (before, length - before - (stop - start))

    def sides(self, box: Box, pixels: int) -> list[int]:
        """The sides of the tiles that make the least work, with a load of at most ``pixels``.

        No tile is made much narrower than its halo. If none fits then, the smallest are taken.
        """
        if self.largest_load(box, extent(box)) <= pixels:
            return list(extent(box))
        cuts = [np.array(self._cuts(axis, s)) for axis, s in enumerate(box)]
        padded, inner, work = (math.prod(np.ix_(*(c[:, k] for c in cuts))) for k in (1, 2, 3))
        largest = self._load(padded, inner)
        work = np.where(largest <= max(pixels, np.min(largest)), work, np.inf)
        best = np.unravel_index(work.argmin(), work.shape)
        return [int(c[i, 0]) for c, i in zip(cuts, best, strict=True)]

    def _cuts(self, axis: int, span: slice) -> list[tuple[int, int, int, int]]:
        """Each way to cut an axis evenly: the side, and its `_lengths`."""
        n, grid, cuts = span.stop - span.start, self._grid, []
        counts = range(1, max(int(n / (0.75 * self._halos[axis])), 1) + 1)
        for side in sorted({-(-n // (count * grid)) * grid for count in counts}, reverse=True):
            cuts.append((side, *self._lengths(axis, span, side)))
        return cuts

    def largest_load(self, box: Box, sides: Sequence[int]) -> int:
        """Among the tiles of these ``sides``."""
        lengths = [self._lengths(axis, box[axis], n) for axis, n in enumerate(sides)]
        padded, inner, _ = map(math.prod, zip(*lengths, strict=True))
        return int(self._load(padded, inner))

    def _load(self, padded: Any, inner: Any) -> Any:
        return inner + self._outer_halo_cost * (padded - inner)

    def _lengths(self, axis: int, span: slice, side: int) -> tuple[int, int, int]:
        """Along an axis: the longest padded tile, the longest inner part, and the tiles' sum."""
        lengths, inner = list[int](), list[int]()
        for (core,) in cut((span,), [side]):
            window, margins = self._span(axis, core)
            lengths.append(window.stop - window.start + sum(margins))
            inner += extent((_with_inner_halo(core, window),))
        return max(lengths), max(inner), sum(lengths)

    def halves(self, core: Box) -> list[Box] | None:
        """``core`` cut in two, or None if that would save too little memory."""
        sides = self.sides(core, self.largest_load(core, extent(core)) * 3 // 4)
        parts = cut(core, sides)
        return parts if len(parts) > 1 else None


def centred(size: int, most: int) -> slice:
    """The middle of an axis of this ``size``, at ``most`` so long."""
    return slice(max(size - most, 0) // 2, min((size + most) // 2, size))

"""A PSF from the stars or beads in the frame itself, and how it varies over the field.

Nothing is narrower than a star, and stars are all alike. So they are the narrowest group of
sources that share one shape, and if there is no such group, there are no stars to use.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from .field import PsfField, on_grid
from .shape import softened
from .sources import Sources, find_sources, sky_of, stretch_of
from .view import View

_FEWEST = 3
_ALIKE = 0.045
"""How far the logarithm of a star's size may lie from its group's, besides what its noise adds."""
_SURE = 0.033
"""The error of that logarithm which a few of the stars must stay below."""
_STARS_PER_TERM = 5
_STACKED = 60


class Stars(NamedTuple):
    kernel: np.ndarray
    """At the middle of the frame."""
    field: PsfField | None
    places: np.ndarray
    """Those of the stars."""


class _Group(NamedTuple):
    members: np.ndarray
    coefficients: np.ndarray
    """Of the polynomial in the position that gives their `log_shape`."""
    scatter: float


def find_stars(views: list[View], frame: tuple[int, ...], fwhm: float) -> Stars | None:
    """``fwhm`` is a first guess."""
    skies = [sky_of(view.photons) for view in views]
    sources = find_sources(views, skies, fwhm)
    terms = _terms(sources.place, frame)
    if (group := _best_group(sources, terms)) is None:
        return None
    stars, used = sources.chosen(group.members), len(group.coefficients)
    shapes = terms[group.members, :used] @ group.coefficients
    lowest, highest = shapes.min(0) - 0.03, shapes.max(0) + 0.03
    middle = group.coefficients[0].clip(lowest, highest)
    stack, variance = _stacked(views, skies, stars, shapes, middle)
    if _is_crowded(stack, variance):
        return None
    base = _denoised(stack, variance, middle)

    def kernel(place: tuple[float, float]) -> np.ndarray:
        shape = (_terms(np.array([place]), frame)[0, :used] @ group.coefficients).clip(
            lowest, highest
        )
        return softened(_warped(base, middle, shape), -1)

    field = None
    if used > 1:
        rows, columns = (np.linspace(0, n - 1, 7).tolist() for n in frame)
        field = PsfField(on_grid([[kernel((y, x)) for x in columns] for y in rows]), rows, columns)
    return Stars(softened(base, -1), field, stars.place)


def _terms(places: np.ndarray, frame: tuple[int, ...]) -> np.ndarray:
    y, x = (2 * places / (np.array(frame) - 1) - 1).T
    return np.stack([np.ones_like(y), y, x, y * y, y * x, x * x], 1)


def _best_group(sources: Sources, terms: np.ndarray) -> _Group | None:
    """With one shape, or if that fits clearly worse, one that changes linearly or quadratically."""
    best = _narrowest_group(sources, terms[:, :1])
    for count in (3, 6):
        if len(terms) < _STARS_PER_TERM * count:
            break
        group = _settled(sources, terms[:, :count], _locally_narrowest(sources))
        if group is None or group.members.sum() < _STARS_PER_TERM * count:
            continue
        varies = np.ptp(terms[group.members, :count] @ group.coefficients, axis=0).max() > 0.06
        more = group.members.sum() / (best.members.sum() if best else 1)
        if varies and (
            not best or more > 1.25 or (more > 0.9 and group.scatter < 0.7 * best.scatter)
        ):
            best = group
    return best


def _narrowest_group(sources: Sources, terms: np.ndarray) -> _Group | None:
    for first in np.argsort(sources.shape[:, 0])[:40]:
        start = _misfit(sources, sources.shape[first]) < 1.5
        if start.sum() >= _FEWEST and (group := _settled(sources, terms, start)):
            return group
    return None


def _locally_narrowest(sources: Sources) -> np.ndarray:
    sizes = sources.shape[:, 0]
    nearest = np.linalg.norm(sources.place[:, None] - sources.place, axis=2).argsort(1)[:, :8]
    return np.asarray(np.abs(sizes - np.quantile(sizes[nearest], 0.25, axis=1)) < 2 * _ALIKE)


def _misfit(sources: Sources, expected: np.ndarray) -> np.ndarray:
    """Below 1 for a source that may be a star of the ``expected`` shape."""
    return np.asarray(np.abs(sources.shape - expected).max(1) / np.hypot(_ALIKE, 2 * sources.error))


def _settled(sources: Sources, terms: np.ndarray, members: np.ndarray) -> _Group | None:
    """Fit the members' shape and choose them again, a few times. None unless they stand apart."""
    weights = 1 / np.hypot(_ALIKE / 2, sources.error)[:, None]
    for allowed in (2.0, 1.5, 1.0, 1.0) if terms.shape[1] > 1 else (1.0,) * 3:
        if members.sum() < max(_FEWEST, 2 * terms.shape[1]):
            return None
        coefficients = np.linalg.lstsq(
            (terms * weights)[members], (sources.shape * weights)[members]
        )[0]
        members = _misfit(sources, terms @ coefficients) < allowed
    errors = sources.shape - terms @ coefficients
    wider, roundish = errors[:, 0], np.abs(errors[:, 1:]).max(1) < 0.15
    # Far narrower ones are cosmic rays, and say nothing against the group.
    narrower = ~members & roundish & (wider < -np.hypot(_ALIKE, 3 * sources.error)) & (wider > -0.5)
    slightly_wider = ~members & (wider > 0) & (wider < 0.25)
    count = members.sum()
    if count < _FEWEST or narrower.sum() > 0.25 * count or slightly_wider.sum() > 1.5 * count:
        return None
    if np.sort(sources.error[members])[_FEWEST - 1] > _SURE:  # In dim light, all spots look alike.
        return None
    # Spots that are the larger the brighter they are, as clusters and vesicles, are no stars.
    compact = np.flatnonzero(wider < 0.5)
    brightest = compact[np.argsort(sources.error[compact])[: len(compact) // 4]]
    if len(brightest) >= 5 and np.quantile(wider[brightest], 0.25) > 1.5 * _ALIKE:
        return None
    return _Group(members, coefficients, float(np.sqrt(np.mean(errors[members] ** 2))))


def _stacked(
    views: list[View],
    skies: list[np.ndarray],
    stars: Sources,
    shapes: np.ndarray,
    middle: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the brightest stars, each centred and brought to the ``middle``
    shape; and its variance.
    """
    half = int(np.clip(10 * np.exp(middle[0]), 9, 40))
    grid = np.indices([2 * half + 1] * 2).reshape(2, -1) - half
    stamps, variances = [], []
    for i in np.argsort(stars.error)[:_STACKED]:
        view, sky = views[stars.view[i]], skies[stars.view[i]]
        at = (
            stretch_of(shapes[i]) @ np.linalg.inv(stretch_of(middle)) @ grid
            + stars.centre[i, :, None]
        )
        corner = np.maximum(at.min(1).astype(int) - 4, 0)
        box = tuple(map(slice, corner, at.max(1).astype(int) + 5))
        at -= corner[:, None]
        light = ndimage.map_coordinates(view.photons[box] - sky[box], at, order=5, mode="nearest")
        known = ndimage.map_coordinates(view.known[box], at, order=0)
        # No star is known to better than a few percent, however bright.
        variance = np.median(sky[box]).clip(0) + 0.5 + light.clip(0) + (0.03 * light) ** 2
        stamps.append(light / stars.peak[i])
        variances.append(np.where(known, variance, np.inf) / stars.peak[i] ** 2)
    typical = np.median(stamps, axis=0)
    # Neighbours are left out. The weights follow the typical star, since a star's own would bias it
    # low.
    neighbour = np.array(stamps) - typical > 3 * np.sqrt(variances)
    floors = np.min(variances, axis=1, keepdims=True)
    peaks = stars.peak[np.argsort(stars.error)[:_STACKED], None]
    weights = (np.isfinite(variances) & ~neighbour) / (
        floors + typical.clip(0) / peaks + (0.03 * typical) ** 2
    )
    total = weights.sum(0) + 1e-9
    mean = (weights * stamps).sum(0) / total
    scatter = (weights**2 * (stamps - mean) ** 2).sum(0) / total**2
    side = 2 * half + 1
    return mean.reshape(side, side), np.maximum(1 / total, scatter).reshape(side, side)


def _is_crowded(stack: np.ndarray, variance: np.ndarray) -> bool:
    """Whether the stars lie among so much else that the sky under them is unknown."""
    half = len(stack) // 2
    radius = np.hypot(*(np.indices(stack.shape) - half))
    outskirts = (radius > 0.4 * half) & (radius < half)
    return bool(np.quantile(stack[outskirts] + np.sqrt(variance[outskirts]), 0.25) < -0.004)


def _denoised(stack: np.ndarray, variance: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """A Moffat profile, and as much of the stack's own rings and spikes as stands above
    its noise.
    """
    half = len(stack) // 2
    grid = np.indices(stack.shape).reshape(2, -1) - half
    squared = np.square(np.linalg.inv(stretch_of(shape)) @ grid).sum(0).reshape(stack.shape)

    def moffat(height: float, width: float, beta: float) -> np.ndarray:
        return np.asarray(height * (1 + squared / (2 * beta * width**2)) ** -beta)

    scale = np.sqrt(variance + (0.03 * stack) ** 2)
    fit = optimize.least_squares(
        lambda p: ((moffat(*p[:3]) + p[3] - stack) / scale).ravel(),
        [1.1, 0.8, 3, 0],
        bounds=([0.3, 0.2, 1.6, -0.01], [3, 2, 30, 0.01]),
        loss="soft_l1",
        x_scale=[1, 1, 5, 1e-3],
        max_nfev=30,
    ).x
    smooth = moffat(*fit[:3])
    rest = stack - fit[3] - smooth
    evidence = ndimage.gaussian_filter(rest**2 / variance, 1.2)
    psf = smooth + rest * (1 - 3 / evidence.clip(3))
    radius = np.hypot(*grid).reshape(stack.shape)
    return np.asarray(psf.clip(0) * ((half + 1 - radius) / 3).clip(0, 1))


def _warped(psf: np.ndarray, own: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    matrix = stretch_of(own) @ np.linalg.inv(stretch_of(wanted))
    half = int(np.ceil(len(psf) // 2 * max(np.exp(wanted[0] - own[0]), 0.6)))
    offset = len(psf) // 2 - matrix @ [half, half]
    return np.asarray(
        ndimage.affine_transform(
            psf, matrix, offset, [2 * half + 1] * 2, order=5, mode="grid-constant"
        )
    )

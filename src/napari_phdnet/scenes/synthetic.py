"""Random synthetic scenes, which serve as exact ground truth. Specimens can be 2-D or 3-D."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import product

import numpy as np
from scipy import fft, ndimage, special

from .kernels import log_uniform

Shape = tuple[int, ...]


def clouds(rng: np.random.Generator, shape: Shape, slope: float) -> np.ndarray:
    """A Gaussian random field of variance 1, with an amplitude spectrum of 1/f**slope."""
    axes = [fft.fftfreq(n) for n in shape[:-1]] + [fft.rfftfreq(shape[-1])]
    squared = sum(k**2 for k in np.meshgrid(*axes, indexing="ij", sparse=True))
    spectrum = fft.rfftn(rng.standard_normal(shape, np.float32)) * (squared + 4e-4) ** (-slope / 2)
    field = fft.irfftn(spectrum.astype(np.complex64), shape)
    return np.asarray((field - field.mean()) / field.std())


def haze(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """A smooth background without fine detail, with a mean of 1."""
    field = ndimage.gaussian_filter(
        clouds(rng, shape, rng.uniform(1, 3)), log_uniform(rng, 1.2, 6), mode="wrap"
    )
    light = np.exp(field / field.std() * log_uniform(rng, 0.1, 1.2))
    return np.asarray(light / light.mean())


def stars(
    rng: np.random.Generator, shape: Shape, fluxes: np.ndarray, sigma: float | None = None
) -> np.ndarray:
    """Gaussians with these total fluxes, at random sub-pixel positions. By default, narrow ones."""
    sigma = sigma or rng.uniform(0.45, 0.85)
    rows, columns = (
        np.diff(special.ndtr((np.arange(n + 1) - rng.uniform(0, n, (len(fluxes), 1))) / sigma))
        for n in shape
    )
    return np.asarray((rows * fluxes[:, None]).T @ columns)


def galaxy(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """A clumpy Sérsic profile with a sum of 1."""
    y, x = (a - rng.uniform(0, n) for a, n in zip(np.indices(shape), shape, strict=True))
    angle, index = rng.uniform(0, np.pi), log_uniform(rng, 0.6, 3.5)
    across = (y * np.cos(angle) - x * np.sin(angle)) / rng.uniform(0.25, 1)
    radius = np.sqrt((x * np.cos(angle) + y * np.sin(angle)) ** 2 + across**2 + 0.4)
    light = np.exp(-(2 * index - 1 / 3) * (radius / log_uniform(rng, 1.5, 14)) ** (1 / index))
    light *= np.exp(clouds(rng, shape, 1.6) * rng.uniform(0, 0.6))
    return np.asarray(light / light.sum())


def _splat(points: np.ndarray, weights: np.ndarray, shape: Shape) -> np.ndarray:
    """Share each point's weight between its neighbouring pixels, on a periodic grid."""
    low = np.floor(points).astype(int)
    total = np.zeros(int(np.prod(shape)))
    for corner in product((0, 1), repeat=len(shape)):
        share = (1 - np.abs(points - low - corner)).prod(1)
        where = np.ravel_multi_index(tuple((low + corner).T), shape, mode="wrap")
        total += np.bincount(where, weights * share, total.size)
    return total.reshape(shape).astype(np.float32)


def _relative_area(shape: Shape) -> float:
    """A scene's size in planes of 64×64 pixels. Four planes of a volume count as one."""
    return float(np.prod(shape) / 4096 / 4 ** (len(shape) - 2))


def filaments(rng: np.random.Generator, shape: Shape, voxel: np.ndarray) -> np.ndarray:
    """Fibres, from straight rods to loose tangles."""
    count = max(1, int(log_uniform(rng, 1, 30) * _relative_area(shape)))
    steps = 2 * min(max(shape), 128)
    bend = log_uniform(rng, 0.002, 0.12)
    heading = rng.normal(size=(count, 1, len(shape)))
    if rng.random() < 0.3:
        heading = 0.3 * heading + rng.normal(size=len(shape))
    heading = heading + (rng.normal(size=(count, steps, len(shape))) * bend).cumsum(1)
    heading /= np.linalg.norm(heading, axis=2, keepdims=True)
    paths = rng.uniform(0, shape, (count, 1, len(shape))) + (0.5 * heading / voxel).cumsum(1)
    alive = np.arange(steps) < rng.uniform(0.15, 1, (count, 1)) * steps
    weights = alive * rng.lognormal(0, rng.uniform(0, 0.7), (count, 1))
    lines = _splat(paths.reshape(-1, len(shape)), weights.ravel(), shape)
    return np.asarray(
        ndimage.gaussian_filter(lines, log_uniform(rng, 0.2, 1.6) / voxel, mode="wrap")
    )


def puncta(rng: np.random.Generator, shape: Shape, voxel: np.ndarray) -> np.ndarray:
    """Vesicles and single molecules, scattered or in clusters."""
    count = max(1, int(log_uniform(rng, 2, 200) * _relative_area(shape)))
    points = rng.uniform(0, shape, (count, len(shape)))
    if rng.random() < 0.4:
        points = points[rng.integers(1 + count // 20, size=count)]
        points += rng.normal(size=points.shape) * rng.uniform(2, 8) / voxel
    spots = _splat(points, rng.lognormal(0, rng.uniform(0.2, 1.1), count), shape)
    return np.asarray(
        ndimage.gaussian_filter(spots, log_uniform(rng, 0.4, 2.2) / voxel, mode="wrap")
    )


def bodies(rng: np.random.Generator, shape: Shape, voxel: np.ndarray, hollow: bool) -> np.ndarray:
    """Textured nuclei, or membranes around them if ``hollow``."""
    scene = _outlines(rng, shape, voxel, hollow)
    texture = np.exp(clouds(rng, shape, rng.uniform(1.2, 2.4)) * rng.uniform(0.05, 0.6))
    return np.asarray(scene * texture)


def _outlines(
    rng: np.random.Generator, shape: Shape, voxel: np.ndarray, hollow: bool
) -> np.ndarray:
    scene = np.zeros(shape, np.float32)
    size = log_uniform(rng, 3, 22)
    wobble = clouds(rng, shape, 3.2) * rng.uniform(0.02, 0.15)
    for _ in range(int(np.clip(rng.uniform(0.02, 0.15) * np.prod(shape[-2:]) / size**2, 1, 10))):
        radii = size * rng.uniform(0.6, 1.4, len(shape)) / voxel
        offsets = [
            (((np.arange(n) - rng.uniform(0, n) + n / 2) % n - n / 2) / r).astype(np.float32)
            for n, r in zip(shape, radii, strict=True)
        ]
        squared = sum(o**2 for o in np.meshgrid(*offsets, indexing="ij", sparse=True))
        depth = (1 + wobble - np.sqrt(squared)) * size / rng.uniform(0.5, 1.3)
        body = np.exp(-np.minimum(depth**2 / 2, 50)) if hollow else special.expit(2 * depth)
        scene = np.maximum(scene, body * rng.uniform(0.3, 1))
    return scene


def organelles(rng: np.random.Generator, shape: Shape, voxel: np.ndarray) -> np.ndarray:
    """Irregular lumps and sheets, gathered in some places and absent from others."""
    noise = rng.standard_normal(shape, np.float32)
    field = ndimage.gaussian_filter(noise, log_uniform(rng, 1, 3.5) / voxel, mode="wrap")
    field = field / field.std() + clouds(rng, shape, 3.5) * rng.uniform(0.3, 1.5)
    excess = (field - np.quantile(field, 1 - log_uniform(rng, 0.01, 0.3))).clip(0)
    return np.asarray(excess ** rng.uniform(0.6, 2))


def unresolved(rng: np.random.Generator, shape: Shape, voxel: np.ndarray) -> np.ndarray:
    """Points or straight fibres far thinner than a voxel, so that each lights single voxels.

    The fibres gather in a bundle, and most lie flat, as they do on a coverslip.
    """
    count, spread = int(log_uniform(rng, 2, 40)), log_uniform(rng, 1.5, 16) / voxel
    points = rng.uniform(0, shape) + rng.normal(size=(count, 1, 3)) * spread
    if rng.random() < 0.8:
        heading = rng.normal(size=3) + rng.normal(size=(count, 1, 3)) * log_uniform(rng, 0.003, 2)
        heading[..., 0] *= log_uniform(rng, 0.01, 1)
        heading /= np.linalg.norm(heading, axis=2, keepdims=True)
        points = points + heading * np.arange(0, rng.uniform(8, max(*shape, 8)), 0.25)[:, None]
    weights = np.repeat(rng.lognormal(0, rng.uniform(0, 0.7), count), points.shape[1])
    return _splat(points.reshape(-1, 3).round(), weights, shape)


def specimen(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """One to three kinds of fluorescent structure, with a mean of 1."""
    voxel = np.ones(len(shape))
    voxel[:-2] = log_uniform(rng, 0.9, 3)
    kinds = _STRUCTURES[len(shape)]
    scene = np.zeros(shape)
    for kind in rng.integers(len(kinds), size=rng.choice([1, 1, 2, 3])):
        part = kinds[kind](rng, shape, voxel)
        scene += part / (np.sqrt(np.mean(part**2)) + 1e-12) * log_uniform(rng, 0.2, 1)
    if rng.random() < 0.4:  # Out-of-focus haze and unspecific staining.
        scene += ndimage.gaussian_filter(
            scene, rng.uniform(1.5, 6) / voxel, mode="wrap"
        ) * rng.uniform(0, 2)
    return scene / (float(scene.mean()) + 1e-12)


def bare(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """`unresolved` sources with nothing else in the volume, and with a mean of 1."""
    scene = unresolved(rng, shape, np.ones(3))
    return np.asarray(scene / scene.mean())


def beaded(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """A specimen that carries bright puncta finer than a pixel, with a mean of 1."""
    scene = specimen(rng, shape) + 1e-9
    count = int(log_uniform(rng, 3, 80) * _relative_area(shape)) + 1
    pixels = rng.choice(scene.size, count, p=scene.ravel() / scene.sum())
    points = np.transpose(np.unravel_index(pixels, shape)) + rng.normal(
        0, 0.25, (count, len(shape))
    )
    fluxes = scene.flat[pixels] * rng.lognormal(rng.uniform(0, 1.5), 0.8, count)
    scene += _splat(points, fluxes, shape)
    return np.asarray(scene / scene.mean())


def featureless(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """Evenly stained bodies with a mean of 1, in which any structure that is found is noise."""
    scene = _outlines(rng, shape, np.ones(len(shape)), hollow=False)
    return np.asarray(scene / (float(scene.mean()) + 1e-12))


def tissue(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """A random texture that fills the field, often around dark cell bodies, with a mean of 1.

    It has no fibres, so it teaches a network not to draw any in a dense, dim specimen.
    """
    elongation = rng.uniform(0.65, 1.35, len(shape))
    grain, cells = (
        ndimage.gaussian_filter(clouds(rng, shape, slope), sigma * elongation, mode="wrap")
        for slope, sigma in (
            (rng.uniform(0, 1.5), log_uniform(rng, 0.6, 2.5)),
            (0, rng.uniform(2, 6)),
        )
    )
    scene = np.exp(grain / grain.std() * log_uniform(rng, 0.08, 0.6))
    holes = special.expit(4 * (cells / cells.std() - rng.uniform(0.3, 1.5)))
    scene *= 1 - holes * rng.uniform(-0.3, 0.9)
    return np.asarray(scene / scene.mean())


def spots(rng: np.random.Generator, shape: Shape, sigmas: Sequence[float]) -> np.ndarray:
    """Gaussians of one size, often on `featureless` bodies, with a mean of 1."""
    count = int(log_uniform(rng, 2, 40) * _relative_area(shape)) + 1
    profiles = []
    for n, sigma in zip(shape, sigmas, strict=True):
        distance = (np.arange(n) - rng.uniform(0, n, (count, 1)) + n / 2) % n - n / 2
        profiles.append(np.exp(-0.5 * (distance / sigma) ** 2))
    scene = np.zeros(shape)
    for peak, *along_axes in zip(rng.lognormal(0, 0.6, count), *profiles, strict=True):
        scene += peak * reduce(np.multiply.outer, along_axes)
    if rng.random() < 0.6:
        body = featureless(rng, shape)
        scene += body / (body.max() + 1e-12) * log_uniform(rng, 0.02, 0.6)
    return np.asarray(scene / (float(scene.mean()) + 1e-12))


def softened(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """A specimen with nothing as fine as a voxel but a faint texture, and with a mean of 1.

    It represents oversampled or diffuse stains, which a network would break up into spots if it
    were trained only on sharp ones.
    """
    sigmas = np.full(len(shape), log_uniform(rng, 0.6, 3))
    sigmas[0] *= log_uniform(rng, 0.5, 2)
    sharp = specimen(rng, shape)
    scene = ndimage.gaussian_filter(sharp, sigmas, mode="wrap")
    scene += ndimage.gaussian_filter(sharp, 3 * sigmas, mode="wrap") * log_uniform(rng, 0.05, 3)
    scene *= np.exp(clouds(rng, shape, rng.uniform(0, 1.5)) * log_uniform(rng, 0.005, 0.15))
    return np.asarray(scene / (float(scene.mean()) + 1e-12))


_PLANAR = (
    filaments,
    filaments,
    puncta,
    organelles,
    partial(bodies, hollow=True),
    partial(bodies, hollow=False),
)
_STRUCTURES: dict[int, tuple[Callable[[np.random.Generator, Shape, np.ndarray], np.ndarray], ...]]
_STRUCTURES = {2: _PLANAR, 3: (*_PLANAR, unresolved)}

"""What to show the network: a scene in photons, and a PSF that suits it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..physics.levels import floor_of
from ..psf.shape import FWHM_PER_SIGMA, fwhm, width
from ..psf.target import NYQUIST_FWHM, partial_psf, target_for_points, target_widths
from ..scenes import kernels, synthetic
from ..scenes.kernels import log_uniform
from ..scenes.synthetic import Shape
from .pictures import Picture
from .views import view

_BLUR_IN_SHARP_PIXELS = (5.5, 11)
"""An ordinary microscope's FWHM, in the pixels of a structured-illumination reconstruction."""
_OUT_OF_FOCUS = 0.22
"""The share of the star fields whose stars are rings."""


class Scene(NamedTuple):
    """``mean`` and ``floor`` are those of the whole picture that ``photons`` was cut from."""

    photons: np.ndarray
    psf: np.ndarray
    mean: float
    floor: float
    kind: str
    decoys: np.ndarray | float = 0.0
    """Light that is observed, but that the answer should leave out."""


@dataclass(frozen=True)
class Scenes:
    """Draws from each folder of pictures equally often, and makes up a ``synthetic`` share."""

    folders: Sequence[Sequence[Picture]]
    synthetic: float
    psfs: Sequence[np.ndarray] = ()
    """If there are any, they take the place of the random ones."""
    alphas: tuple[float, float] | None = None
    """A range for photographs' α, in place of the wide one."""
    uniform: bool = False
    """Draw a photograph's α uniformly, and not its logarithm."""

    def draw(self, rng: np.random.Generator, shape: Shape, psf: np.ndarray | None = None) -> Scene:
        """With a ``psf``, the scene is made to suit it."""
        fixed = bool(self.psfs) or psf is not None
        psf = self._psf(rng, shape) if psf is None else psf
        if not self.folders or rng.random() < self.synthetic:
            choice = rng.random()
            make = next(make for limit, make in _MADE_UP[len(shape)] if choice < limit)
            if make is _star_field and not fixed and rng.random() < _OUT_OF_FOCUS:
                psf = kernels.ring(rng, widest=min(shape) / 5)
            return make(rng, shape, psf)
        folder = self.folders[int(rng.integers(len(self.folders)))]
        picture = folder[int(rng.integers(len(folder)))]
        if picture.kind == "sharp":
            return _sharp(rng, picture, shape, psf if fixed else kernels.microscopic(rng, shape))
        pixels = view(rng, picture, shape)
        if picture.kind != "photograph":
            return _lit(rng, pixels, psf, picture.floor, picture.kind)
        usual = (3, 70) if rng.random() < 0.85 else (0.5, 5000)
        low, high = self.alphas or usual
        alpha = rng.uniform(low, high) if self.uniform else log_uniform(rng, low, high)
        psf = psf if fixed else kernels.photographic(rng)
        mean = float(picture.pixels.mean())
        return Scene(alpha * pixels, psf, alpha * mean, alpha * picture.floor, picture.kind)

    def _psf(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        if self.psfs:
            return self.psfs[int(rng.integers(len(self.psfs)))]
        if len(shape) == 3:
            return _volumetric(int(rng.integers(400)))
        return kernels.optical(rng, widest=min(shape) / 4.5)


@lru_cache(maxsize=400)
def _volumetric(seed: int) -> np.ndarray:
    return kernels.volumetric(np.random.default_rng(seed))


def _lit(
    rng: np.random.Generator, pixels: np.ndarray, psf: np.ndarray, floor: float, kind: str
) -> Scene:
    """A picture of mean 1 at a random exposure, on a random background."""
    usual = (0.1 if kind == "sky" else 0.25, 900)
    exposure = log_uniform(rng, *(usual if rng.random() < 0.85 else (1e-3, 1e5)))
    if pixels.ndim == 3:  # A volume is sparser than a plane, and so brighter where it is lit.
        exposure /= 3
    lowest, highest = (0.05, 8) if kind == "sky" else (0.001, 2)
    sky = exposure * log_uniform(rng, lowest, highest) * (rng.random() < 0.93)
    photons = exposure * pixels + sky
    if kind == "sky" and rng.random() < 0.25:
        noise = np.sqrt((sky + exposure) / np.sum(psf**2)) + 1
        photons, psf = _with_stars(rng, photons, psf, noise * 10 ** rng.uniform(0.5, 4, 2))
    if pixels.ndim == 3 and rng.random() < 0.5:  # Most of a stack is emptier than a crop of it.
        exposure *= log_uniform(rng, 0.02, 1)
    return Scene(photons, psf, exposure + sky, exposure * floor + sky, kind)


def _at_target(psf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The partial PSF that true points are solved with, and the σ on each axis that they keep."""
    target = target_for_points(psf)
    return partial_psf(psf, target), np.divide(target_widths(psf, target), FWHM_PER_SIGMA)


def _with_stars(
    rng: np.random.Generator, extended: np.ndarray, psf: np.ndarray, fluxes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The scene and its PSF. Half of the time the stars are true points, seen at a target PSF."""
    if width(psf) < NYQUIST_FWHM or rng.random() < 0.5:
        return extended + synthetic.stars(rng, extended.shape, fluxes), psf
    psf, sigmas = _at_target(psf)
    within_pixel = np.sqrt(max(sigmas[-1] ** 2 - 1 / 12, 0.1))  # A pixel adds a variance of 1/12.
    stars = synthetic.stars(rng, extended.shape, fluxes, within_pixel)
    return ndimage.gaussian_filter(extended, sigmas, mode="wrap") + stars, psf


def _spotted(rng: np.random.Generator, shape: Shape, psf: np.ndarray) -> Scene:
    """Spots of a size of their own, or points at a target PSF. Neither may come out smaller."""
    sigmas = log_uniform(rng, 0.6, 1.6) * rng.uniform(0.85, 1.15, len(shape))
    sigmas[:-2] *= rng.uniform(0.6, 1.1)
    if min(fwhm(psf)) > NYQUIST_FWHM and rng.random() < 0.4:
        psf, sigmas = _at_target(psf)
    return _stained(partial(synthetic.spots, sigmas=sigmas.tolist()))(rng, shape, psf)


def _sharp(rng: np.random.Generator, picture: Picture, shape: Shape, psf: np.ndarray) -> Scene:
    """A super-resolved picture as an ordinary microscope would have it before its lens."""
    zoom = float(np.mean(fwhm(psf)[-2:])) / log_uniform(rng, *_BLUR_IN_SHARP_PIXELS)
    pixels, floor = view(rng, picture, shape, float(np.clip(zoom, 0.3, 2))), picture.floor
    if rng.random() < 0.35:  # Light from out of focus, which super-resolution leaves out.
        haze = log_uniform(rng, 0.1, 2)
        spread = ndimage.gaussian_filter(pixels, log_uniform(rng, 4, 14), mode="wrap")
        pixels, floor = (pixels + haze * spread) / (1 + haze), (floor + haze / 3) / (1 + haze)
    return _lit(rng, pixels, psf, floor, picture.kind)


def _empty(rng: np.random.Generator, shape: Shape, psf: np.ndarray) -> Scene:
    sky = log_uniform(rng, 1e-3, 3e4)
    gradient = synthetic.clouds(rng, shape, 4) * 0.03 * (rng.random() < 0.3)
    scene = Scene(sky * np.exp(gradient), psf, sky, sky, "empty")
    if len(shape) == 3 or rng.random() < 0.25:
        return scene
    # Noise peaks that pass for stars are too rare to learn from, so more are planted.
    sigmas = rng.uniform(1.5, 3.5, int(rng.uniform(1, 6) * np.prod(shape) / 4096) + 1)
    return scene._replace(
        decoys=synthetic.stars(rng, shape, sigmas * np.sqrt(sky / np.sum(psf**2)))
    )


def _star_field(rng: np.random.Generator, shape: Shape, psf: np.ndarray) -> Scene:
    sky = log_uniform(rng, 1, 2000) if rng.random() < 0.65 else log_uniform(rng, 3e-4, 2e4)
    noise = np.sqrt(sky / np.sum(psf**2)) + 1  # The flux of a star at one sigma.
    count = int(log_uniform(rng, 1, 40) * np.prod(shape) / 4096) + 1
    if rng.random() < 0.5:
        fluxes = noise * rng.uniform(1, 6) * rng.random(count) ** -rng.uniform(0.8, 1.8)
    else:
        fluxes = noise * 10 ** rng.uniform(0.7, rng.uniform(2, 6), 1 + count // 4)
    photons = np.zeros(shape)
    if rng.random() < 0.35:
        for _ in range(rng.integers(1, 4)):
            photons += synthetic.galaxy(rng, shape) * noise * 10 ** rng.uniform(1, 4)
    if rng.random() < 0.15:
        nebula = np.exp(synthetic.clouds(rng, shape, rng.uniform(1.5, 2.5)) * rng.uniform(0.3, 1.5))
        photons += nebula * np.sqrt(sky) * log_uniform(rng, 0.05, 3)
    photons, psf = _with_stars(rng, photons, psf, fluxes.clip(max=3e8))
    mean = sky + float(photons.mean()) * log_uniform(rng, 0.05, 3)
    return Scene(photons + sky, psf, mean, sky + float(np.quantile(photons, 0.15)), "stars")


_Maker = Callable[[np.random.Generator, Shape, np.ndarray], Scene]


def _stained(draw: Callable[[np.random.Generator, Shape], np.ndarray]) -> _Maker:
    def make(rng: np.random.Generator, shape: Shape, psf: np.ndarray) -> Scene:
        pixels = draw(rng, shape)
        return _lit(rng, pixels, psf, floor_of(pixels, np.ones(shape, bool)), "specimen")

    return make


_MADE_UP: dict[int, list[tuple[float, _Maker]]] = {
    2: [
        (0.06, _empty),
        (0.45, _star_field),
        (0.55, _stained(synthetic.specimen)),
        (0.73, _stained(synthetic.beaded)),
        (0.8, _stained(synthetic.featureless)),
        (0.93, _stained(synthetic.tissue)),
        (0.96, _spotted),
        (1, _stained(synthetic.haze)),
    ],
    3: [
        (0.04, _empty),
        (0.26, _stained(synthetic.bare)),
        (0.54, _stained(synthetic.specimen)),
        (0.75, _stained(synthetic.softened)),
        (0.8, _stained(synthetic.featureless)),
        (0.95, _spotted),
        (1, _stained(synthetic.haze)),
    ],
}
"""For planes and for volumes: each kind of synthetic scene, after the running sum of the shares."""

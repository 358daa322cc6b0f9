"""File > Open Sample: each with its truth and its PSF, and made without a download."""

import numpy as np

from ..formats.image import Image
from ..physics import psf_models
from ..pipeline.simulate import blur
from ..training import synthetic
from .files import LayerData
from .layers import contrast, layer_options


def cells() -> list[LayerData]:
    rng, shape, voxel = np.random.default_rng(5), (256, 256), np.ones(2)
    parts = (
        synthetic.bodies(rng, shape, voxel, hollow=False),
        synthetic.filaments(rng, shape, voxel),
        synthetic.puncta(rng, shape, voxel),
    )
    scene = sum(
        weight * part / np.quantile(part, 0.998)
        for weight, part in zip((22, 30, 35), parts, strict=True)
    )
    return _observed("cells", np.asarray(scene) + 1, psf_models.airy(4))


def stars() -> list[LayerData]:
    rng, shape = np.random.default_rng(3), (256, 256)
    scene = synthetic.stars(rng, shape, np.append(120 * rng.random(220) ** -1.1, 1e6))
    scene += sum(flux * synthetic.galaxy(rng, shape) for flux in (6e4, 3e4, 2e4, 1e4))
    return _observed("stars", scene + 20, psf_models.moffat(4))


def photograph() -> list[LayerData]:
    """scikit-image's "camera" (CC0, by Lav Varshney), at a photon level of 40."""
    from skimage import data, transform

    scene = transform.downscale_local_mean(data.camera(), 2) / 255
    return _observed("photograph", 40 * scene, psf_models.shake(15, np.random.default_rng(2)))


def _observed(name: str, truth: np.ndarray, psf: np.ndarray) -> list[LayerData]:
    counts = np.random.default_rng(0).poisson(blur(truth, psf)).astype(np.float32)
    layers = (
        (Image(truth.astype(np.float32), name=f"{name} truth"), {"visible": False}),
        (Image(psf, name=f"{name} PSF"), {"translate": (0, truth.shape[1] + 8)}),
        (Image(counts, name=name), {"contrast_limits": contrast(truth, counts)}),
    )
    return [(image.data, layer_options(image) | options, "image") for image, options in layers]

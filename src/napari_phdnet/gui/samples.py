"""File > Open Sample."""

from ..formats.image import Image
from ..pipeline.picture import contrast
from ..scenes import samples
from .files import LayerData
from .layers import layer_options


def cells() -> list[LayerData]:
    return _layers("cells", samples.cells())


def stars() -> list[LayerData]:
    return _layers("stars", samples.stars())


def photograph() -> list[LayerData]:
    return _layers("photograph", samples.photograph())


def _layers(name: str, sample: samples.Sample) -> list[LayerData]:
    truth, psf, counts = sample
    layers = (
        (Image(truth, name=f"{name} truth"), {"visible": False}),
        (Image(psf, name=f"{name} PSF"), {"translate": (0, truth.shape[1] + 8)}),
        (Image(counts, name=name), {"contrast_limits": contrast(truth, counts)}),
    )
    return [(image.data, layer_options(image) | options, "image") for image, options in layers]

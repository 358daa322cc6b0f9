"""The layers as which an image is opened."""

from dataclasses import replace
from typing import Any

from ...formats.colours import RGB_CHANNELS, colours_of, is_colour_fits
from ...formats.image import Image
from ...psf.optics import TRANSMITTED
from . import sky
from .channels import PART, composite_axis, described_channels, split
from .colours import OPAQUE, colormap_of
from .images import Source, layer_options, sample_of

LayerData = tuple[Any, dict[str, Any], str]


def is_composite(image: Image) -> bool:
    """Whether its channels can be shown together."""
    return image.light and composite_axis(image.labels, image.data.shape) is not None


def layers_of(image: Image, prefix: bool = False) -> list[LayerData]:
    """One layer, or a composite. A ``prefix`` puts the image's name before each channel's."""
    if is_colour_fits(image):
        image = replace(image, axes="CYX", channels=RGB_CHANNELS)
    if not is_composite(image):
        return [(image.data, _options(image), "image")]
    stretch = sky.asinh_limits(sample_of(image, all_channels=True)) if _is_sky(image) else None
    layers: list[LayerData] = []
    for (single, part), look in zip(split(image), channel_looks(image, prefix), strict=True):
        options = _options(single) | look
        options["blending"] = "additive" if layers else OPAQUE
        options["metadata"][PART] = part
        if stretch:
            options["contrast_limits"] = stretch
        layers.append((single.data, options, "image"))
    return layers


def channel_looks(image: Image, prefix: bool = False) -> list[dict[str, Any]]:
    """The name, the colormap and the visibility of each channel's layer."""
    channels = described_channels(image, image.data.shape[image.labels.index("C")])
    fluorescent = [channel.optics.modality != TRANSMITTED for channel in channels]
    looks, on_the_sky = [], _is_sky(image)
    for number, colour in enumerate(colours_of(channels)):
        own = channels[number].name
        name = f"{image.name} {own}" if prefix or on_the_sky else own
        looks.append(
            {
                # napari shortens a name in its middle, so the number goes first.
                "name": name if own else f"channel {number + 1} of {image.name}",
                "colormap": sky.asinh(colour) if on_the_sky else colormap_of(colour),
                # Transmitted light would wash the other channels out.
                "visible": fluorescent[number] or not any(fluorescent),
            }
        )
    return looks


def _is_sky(image: Image) -> bool:
    return bool(image.fits_header) and image.unit != "um"


def _options(image: Image) -> dict[str, Any]:
    options, axes = layer_options(image), image.labels.removesuffix("S")
    options["axis_labels"] = [str(i - len(axes)) if a == "Q" else a for i, a in enumerate(axes)]
    if len(image.channels) == 1 and (colour := image.channels[0].colour) and not options["rgb"]:
        options["colormap"] = colormap_of(colour.upper())
    if image.unit == "um":
        options["scale"] = [image.spacing.get(axis, 1) for axis in axes]
        options["units"] = ["um" if axis in image.spacing else "pixel" for axis in axes]
    elif image.fits_header and not options["rgb"]:
        options["affine"] = sky.north_up(image.fits_header, image.data.shape)
        if axes.endswith("QYX"):
            options["axis_labels"][-3] = "plane"
        if image.light:
            options["colormap"] = sky.ASINH
            options["contrast_limits"] = sky.asinh_limits(sample_of(image))
    return options


def replace_by_composite(viewer: Any, layer: Any) -> list[Any]:
    """As napari's Split Stack does, but along the channels' axis and with their metadata."""
    channels = layers_of(Source(layer).image())
    viewer.layers.remove(layer)  # First, or napari would warn that its pixels are not micrometres.
    layers = [viewer.add_image(data, **options) for data, options, _ in channels]
    viewer.fit_to_view()
    return layers

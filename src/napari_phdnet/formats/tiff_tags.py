"""What a TIFF says without OME: in its resolution, and in ImageJ's and Micro-Manager's tags."""

import math
import re
from dataclasses import replace
from typing import Any

import tifffile

from .image import MICROMETRES, SECONDS, Channel, Image, positive


def describe(image: Image, series: Any, file: tifffile.TiffFile) -> Image:
    page, imagej = series.keyframe, file.imagej_metadata or {}
    spacing = _spacing(page, imagej, "Z" in series.axes) if not file.is_ome else {}
    seconds = SECONDS.get(str(imagej.get("tunit", "s")), math.nan)
    return replace(
        image,
        spacing=spacing,
        unit="um" if spacing else None,
        camera=_micromanager_camera(page.tags.valueof("MicroManagerMetadata") or {}),
        time_step=positive(imagej.get("finterval"), seconds),
        channels=_channels(imagej),
    )


def _spacing(page: tifffile.TiffPage, imagej: dict[str, Any], deep: bool) -> dict[str, float]:
    """Dots per inch describe a print and not a sample, so they are passed over."""
    unit = imagej.get("unit", "cm" if page.resolutionunit == tifffile.RESUNIT.CENTIMETER else "")
    factors = {a: MICROMETRES.get(str(imagej.get(f"{a.lower()}unit", unit)).lower()) for a in "XYZ"}
    if not factors["X"] or "XResolution" not in page.tags or min(page.resolution) <= 0:
        return {}
    per_unit = dict(zip("XY", page.resolution, strict=True))
    if imagej.get("spacing") or (imagej and deep and "spacing" not in imagej):
        per_unit["Z"] = 1 / abs(float(imagej.get("spacing", 1)))  # ImageJ leaves out a step of 1.
    spacing = {axis: factor / n for axis, n in per_unit.items() if (factor := factors[axis])}
    return spacing if imagej or spacing["X"] < 50 else {}


def _channels(imagej: dict[str, Any]) -> tuple[Channel, ...]:
    """ImageJ labels planes. Labels that repeat with the channels are their names."""
    labels, count = imagej.get("Labels"), imagej.get("channels", 1)
    if (
        count < 2
        or not isinstance(labels, list)
        or labels != labels[:count] * (len(labels) // count)
    ):
        return ()
    return tuple(Channel(str(label)) for label in labels[:count])


def _micromanager_camera(properties: dict[str, Any]) -> dict[str, Any]:
    """Hamamatsu's adapter states electrons per count and the offset. Other "gains" are dials."""
    camera = {}
    for key, value in properties.items():
        if re.fullmatch(r"\d+(\.\d*)?", str(value)) and float(value) > 0:
            if key.endswith("CONVERSION FACTOR COEFF"):
                camera["gain"] = 1 / float(value)
            elif key.endswith("CONVERSION FACTOR OFFSET"):
                camera["offset"] = float(value)
    return camera


def options(image: Image, imagej: bool) -> dict[str, Any]:
    """For tifffile's writer: what `describe` reads."""
    spacing = image.spacing if image.unit == "um" else {}
    metadata: dict[str, Any] = {}
    found: dict[str, Any] = {"metadata": metadata}
    if {"X", "Y"} <= set(spacing):
        per_unit = 1 if imagej else MICROMETRES["cm"]
        found["resolution"] = (per_unit / spacing["X"], per_unit / spacing["Y"])
        if imagej:
            metadata |= {"unit": "um", "spacing": spacing.get("Z", 0)}
        else:
            found["resolutionunit"] = "CENTIMETER"
    if imagej and image.time_step:
        metadata["finterval"] = image.time_step
    if imagej and len(image.channels) > 1 and "C" in image.labels:
        planes = math.prod(image.data.shape[:-2])
        metadata["Labels"] = [c.name for c in image.channels] * (planes // len(image.channels))
    return found

"""TIFF, through tifffile: plain, ImageJ, OME and BigTIFF in, and OME or ImageJ out."""

import json
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from .image import MICROMETRES, Image, name_unknown_axes
from .limits import check_claim

_NOTES_TAG = 65123  # From the range that TIFF leaves for private use.


@contextmanager
def _open(path: Path) -> Iterator[tifffile.TiffFile]:
    """tifffile logs a broken chain of pages and goes on with fewer planes. We stop."""
    faults: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if re.search(
            r"invalid page offset|corrupted|failed to reshape|missing \d+ frames",
            record.getMessage(),
        ):
            faults.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        logger.removeFilter(collect)
    if faults:
        raise ValueError(faults[0])


def read(path: Path) -> list[Image]:
    """Every series."""
    images = []
    with _open(path) as file:
        for number, series in enumerate(file.series):
            page = series.keyframe
            packing = 200_000 if page.compression != 1 or series.is_multifile else 8
            check_claim(path, series.shape, series.dtype.itemsize, packing)
            data, image = series.asarray(), _describe(file, number)
            if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not file.is_imagej:
                data = np.moveaxis(np.asarray(page.colormap)[:, data], 0, -1)
                image = replace(image, axes=f"{image.axes}S")
            images.append(replace(image, data=data))
    return images


def describe(path: Path, shape: tuple[int, ...]) -> Image | None:
    """What the file says of its first series of this shape, without reading the pixels."""
    with _open(path) as file:
        numbers = [n for n, series in enumerate(file.series) if series.shape == shape]
        return _describe(file, numbers[0]) if numbers else None


def _describe(file: tifffile.TiffFile, number: int) -> Image:
    series = file.series[number]
    axes = "".join(a if a in "TCZYXS" else "Q" for a in series.axes)
    if not axes.endswith("S") or series.shape[-1] not in (3, 4):
        axes = axes.replace("S", "Q" if "C" in axes else "C")
    spacing: dict[str, float] = {}
    camera: dict[str, Any] = {}
    if file.is_ome:
        spacing = _ome_spacing(file.ome_metadata or "", number)
    elif isinstance(series.keyframe, tifffile.TiffPage):
        spacing = _tag_spacing(series.keyframe, file.imagej_metadata or {})
    if (micromanager := series.keyframe.tags.valueof("MicroManagerMetadata")) is not None:
        camera = _micromanager_camera(micromanager)
    image = Image(
        None, axes, series.name or str(number), spacing, "um" if spacing else None, camera
    )
    try:
        notes = json.loads(series.keyframe.tags.valueof(_NOTES_TAG))
    except (TypeError, ValueError):
        return image
    return image.with_notes(notes)


def _ome_spacing(xml: str, number: int) -> dict[str, float]:
    found = ElementTree.fromstring(xml).findall(".//{*}Pixels")
    pixels = found[number].attrib if number < len(found) else {}
    return {
        axis: size * factor
        for axis in "ZYX"
        if (size := float(pixels.get(f"PhysicalSize{axis}", 0))) > 0
        and (factor := MICROMETRES.get(pixels.get(f"PhysicalSize{axis}Unit", "um")))
    }


def _tag_spacing(page: tifffile.TiffPage, imagej: dict[str, Any]) -> dict[str, float]:
    """Dots per inch describe a print and not a sample, so they are passed over."""
    unit = imagej.get("unit", "cm" if page.resolutionunit == tifffile.RESUNIT.CENTIMETER else "")
    factor = MICROMETRES.get(str(unit).lower())
    if factor is None or "XResolution" not in page.tags or min(page.resolution) <= 0:
        return {}
    spacing = {axis: factor / n for axis, n in zip("XY", page.resolution, strict=True)}
    if imagej.get("spacing"):
        spacing["Z"] = abs(float(imagej["spacing"])) * factor
    return spacing if imagej or spacing["X"] < 50 else {}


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


def write(path: Path, images: Sequence[Image]) -> None:
    """ImageJ's flavour if it can hold the image as it is, and the name does not ask for OME."""
    arrays = [np.asarray(image.data) for image in images]
    arrays = [a.astype(np.uint8) if a.dtype == bool else a for a in arrays]
    labels = [image.labels for image in images]
    big = sum(a.nbytes for a in arrays) > 2**32 - 2**25
    known = all(re.fullmatch("[TCZ]{0,3}YXS?", axes) for axes in labels)
    asked = ".ome." in path.name.lower()
    if asked and not known:
        labels = [name_unknown_axes(axes) for axes in labels]
    imagej = (
        not (asked or big or len(images) > 1)
        and re.fullmatch("T?Z?C?YX", labels[0]) is not None
        and arrays[0].dtype.char in "BHf"
        and 1 not in arrays[0].shape
    )
    # Only tifffile's own flavour keeps axes that have no name or a length of 1.
    ome = asked or (known and not imagej and all(1 not in a.shape for a in arrays))
    with tifffile.TiffWriter(path, bigtiff=big, imagej=imagej, ome=ome) as file:
        for image, data, axes in zip(images, arrays, labels, strict=True):
            spacing = image.spacing if image.unit == "um" else {}
            metadata: dict[str, Any] = {"axes": axes}
            resolution = None
            if ome:
                metadata |= {f"PhysicalSize{axis}": step for axis, step in spacing.items()}
                metadata["Name"] = "".join(filter(str.isprintable, image.name))
            elif {"X", "Y"} <= set(spacing):
                per_unit = 1 if imagej else MICROMETRES["cm"]
                resolution = (per_unit / spacing["X"], per_unit / spacing["Y"])
                if imagej:
                    metadata |= {"unit": "um"} | (
                        {"spacing": spacing["Z"]} if "Z" in spacing else {}
                    )
            file.write(
                data,
                photometric="rgb" if axes.endswith("S") else "minisblack",
                metadata=metadata,
                resolution=resolution,
                resolutionunit="CENTIMETER" if resolution and not imagej else None,
                extratags=[(_NOTES_TAG, "s", 0, json.dumps(image.notes()), True)],
            )

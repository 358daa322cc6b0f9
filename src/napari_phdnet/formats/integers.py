"""Storing a result in 16 bits, for programs and archives that want no floating point."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from .image import Image

DTYPES = ("float32", "uint16")
_TOP = 2**16 - 1
_FEWEST_LEVELS = 8
"""A result that spans fewer whole numbers, such as one from 0 to 1, would be lost by rounding."""


def checked_dtype(dtype: Any) -> str:
    """One of `DTYPES`, from its name or from NumPy's type. None is the default."""
    try:
        name = DTYPES[0] if dtype is None else np.dtype(dtype).name
    except TypeError:
        name = str(dtype)
    if name not in DTYPES:
        raise InputError(f"A result cannot be saved as {name}. Use {' or '.join(DTYPES)}.")
    return name


def as_uint16(image: Image) -> tuple[Image, list[str]]:
    """Rounded, in its own units if they fit. The sentences say what else had to be done.

    Its record gains "stored_as", by which value = stored × scale + offset.
    """
    data = np.asarray(image.data)
    finite = np.isfinite(data)
    first = float(data.flat[finite.argmax()]) if finite.any() else 0.0
    low, high = (float(f(data, where=finite, initial=first)) for f in (np.min, np.max))
    scale, offset = _scaling(low, high, image.is_rate)
    stored = np.zeros(data.shape, np.uint16)
    for plane in np.ndindex(data.shape[:-2]):  # In float64, without a copy of the whole stack.
        levels = np.rint((data[plane].astype(float) - offset) / scale)
        stored[plane] = np.where(finite[plane], levels, 0)
    notes = []
    if (scale, offset) != (1, 0):
        notes.append(
            f"The values of {image.name or 'the result'} do not fit the whole numbers from 0 to "
            f"{_TOP}, so they were scaled: {formula(scale, offset)}. The file records that. To "
            "keep the values as they are, save as float32."
        )
    if missing := finite.size - np.count_nonzero(finite):
        notes.append(f"{missing:,} pixels are NaN or infinite, and were stored as 0.")
    stored_as = {"dtype": "uint16", "scale": scale, "offset": offset}
    return replace(
        image, data=stored, record=(image.record or {}) | {"stored_as": stored_as}
    ), notes


def _scaling(low: float, high: float, is_rate: bool) -> tuple[float, float]:
    """The scale is a power of two, and the offset a multiple of it, so that both are exact.

    A rate has no ADU, below which its detail would be noise. So it gets all the levels.
    """
    scale = 1.0
    too_fine = 0 < high - low < _FEWEST_LEVELS and max(high, -low) < _FEWEST_LEVELS
    extent = high - min(low, 0)
    if too_fine or (is_rate and extent) or round(high) - min(round(low), 0) > _TOP:
        scale = 2.0 ** math.ceil(math.log2(extent / (_TOP - 1)))  # Each end may round outwards.
    return scale, min(round(low / scale), 0) * scale


def scaling_of(image: Image) -> tuple[float, float] | None:
    """The scale and the offset of 16-bit pixels that are not in the input's units."""
    stored_as = (image.record or {}).get("stored_as")
    if not stored_as or image.data.dtype != np.uint16:
        return None
    scaling = stored_as["scale"], stored_as["offset"]
    return None if scaling == (1, 0) else scaling


def in_own_units(image: Image) -> Image:
    """Undo the scaling of `as_uint16`. Data that are read in chunks stay so."""
    if not (scaling := scaling_of(image)):
        return image
    scale, offset = map(np.float32, scaling)
    record = {key: value for key, value in (image.record or {}).items() if key != "stored_as"}
    return replace(image, data=image.data * scale + offset, record=record)


def formula(scale: float, offset: float) -> str:
    factor = f" × {scale:.0f}" if scale > 1 else f" / {1 / scale:.0f}" if scale < 1 else ""
    return f"value = stored{factor}" + (f" − {-offset:.10g}" if offset else "")

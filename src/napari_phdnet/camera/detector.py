"""The camera and its saturation. What is typed comes first, then what the file says if the pixels
agree with it, and the rest is estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .blocks import BIN_SIZES, Blocks
from .curve import Srgb
from .estimate import EVEN_NOISE, Camera, estimate_camera
from .noise import Noise, has_noise, measure_noise
from .saturation import find_saturation
from .stretch import bright_noise_ratio
from .survey import Survey, joined, without_padding
from .weights import AGREEMENT

_CLAIMS = ("gain", "read_noise", "offset")
"""What a file may say of its camera, the most trusted first."""
_PHOTOGRAPH_PHOTONS = 1500
"""At white. Compression and processing leave errors that look like no more than this many."""
_FEWEST_AT_SATURATION = 30
"""Photons. With fewer, many pixels share the highest value by chance."""
_NEARLY_WHITE = 1.5
"""A correlation factor."""
_CLIPPED_SHARE = 0.1
"""An analogue signal with this share of its pixels at the lowest value is clipped at black."""


@dataclass(frozen=True)
class Detector:
    camera: Camera
    saturation: float | None
    """None or infinite if no pixel saturates."""
    sources: Mapping[str, str]
    """For gain, offset, read_noise and saturation: "typed", "file" or "estimated"."""
    correlation_length: int = 1
    """The noise's correlation length: pixels this far apart are independent."""
    raw: bool = True
    """The pixels are as a detector gave them, so that a single one can be bad."""
    white_noise: bool = True
    """The noise is known, independent from pixel to pixel, and not clipped at black."""
    notes: tuple[str, ...] = ()
    bright_noise: float = np.inf
    """At most, the rms noise of the bright parts over the background's. Linear data have over 1."""


def find_detector(
    surveys: Sequence[Survey],
    typed: Mapping[str, float | None],
    from_file: Mapping[str, Any],
    dtype: np.dtype,
    curve: Srgb | None,
    parts: int | None = None,
) -> Detector:
    """If the ``surveys`` are of several frames in turn, each frame has this many ``parts``."""
    parts = parts or len(surveys)
    frames = [_blocks_of(surveys[i : i + parts]) for i in range(0, len(surveys), parts)]
    blocks, surveys = Blocks.joined([frame[1] for frame in frames]), without_padding(surveys)
    values = joined(surveys, "values")
    # Compression takes the noise from any smooth part of a photograph, saturated or not.
    unprocessed = blocks if curve is None else None
    saturation = find_saturation(
        surveys, unprocessed, typed["saturation"], from_file.get("saturation")
    )
    ceiling, highest, notes = saturation.level, values.max(initial=-np.inf), [*saturation.notes]
    frames = [{size: some.below(ceiling) for size, some in frame.items()} for frame in frames]
    blocks, values = blocks.below(ceiling), values[values < ceiling]
    noise, noisy = measure_noise(frames), has_noise(blocks.pixels)
    correlation_length = noise.spectra.bin_size if noise else 1

    given = {name: value for name in _CLAIMS if (value := typed[name]) is not None}
    claims = _claims(from_file, given, noise, values)
    camera, believed = _believable(noise, values, given, claims)
    if rejected := [name.replace("_", " ") for name in claims if name not in believed]:
        notes.append(
            f"What the file says of the {' and the '.join(rejected)} does not agree with the noise "
            "of its pixels, so an estimate is used. To insist on a value, type it."
        )
    if curve is not None:
        notes.append(
            "The sRGB curve of a photograph was undone, and put back. If it has none, set curve "
            "to linear."
        )
        if "gain" not in given:
            gain = max(camera.gain, curve.white / _PHOTOGRAPH_PHOTONS)
            camera = Camera(
                gain, given.get("offset", 0), max(camera.read_noise, 1), approximate=True
            )
    elif correlation_length > 1 and "gain" not in given:
        notes.append(
            "Neighbouring pixels share their noise, as after enlarging, resampling or debayering. "
            f"It was measured on bins of {correlation_length}×{correlation_length}. "
            "The raw image would do better. If this is raw, it is too crowded to show its noise: "
            "set gain, offset and read_noise."
        )
    camera = replace(
        camera,
        approximate=camera.approximate or camera.warning is not None or correlation_length > 1,
    )

    # Noise spreads equal brightnesses over many values, so a pile at the top is a clipped one.
    bright = _FEWEST_AT_SATURATION < (ceiling - camera.zero) / camera.gain < np.inf
    if saturation.source == "estimated" and not (bright and noisy):
        full = dtype.kind in "ui" and highest == np.iinfo(dtype).max and highest in values
        ceiling = float(highest) if full and np.ptp(values) > 0 else np.inf
    sources = dict.fromkeys(_CLAIMS, "estimated") | {"saturation": saturation.source}
    sources |= dict.fromkeys(believed, "file") | dict.fromkeys(given, "typed")
    if "offset" in believed and claims["offset"] != from_file.get("offset"):
        sources["offset"] = "estimated"  # It is from the errors, which mix it with read noise.
    raw = noisy and curve is None
    white = raw and noise is not None and _is_white(noise, values)
    # A photograph's curve is known, and compression leaves no noise to judge another by.
    bright_noise = bright_noise_ratio(blocks.pixels) if raw else np.inf
    return Detector(
        camera, ceiling, sources, correlation_length, raw, white, tuple(notes), bright_noise
    )


def _blocks_of(parts: Sequence[Survey]) -> dict[int, Blocks]:
    """Those of one frame, with places that differ from part to part."""
    return {
        size: Blocks.joined(
            [
                part.blocks[size]._replace(places=part.blocks[size].places * len(parts) + i)
                for i, part in enumerate(parts)
            ]
        )
        for size in BIN_SIZES
    }


def _is_white(noise: Noise, values: np.ndarray) -> bool:
    independent = noise.spectra.bin_size == 1 and noise.correlation_factor < _NEARLY_WHITE
    at_black = np.mean(values == values.min()) > _CLIPPED_SHARE
    return independent and (not at_black or estimate_camera(noise, values).counts)


def _claims(
    from_file: Mapping[str, Any],
    given: Mapping[str, float],
    noise: Noise | None,
    values: np.ndarray,
) -> dict[str, float]:
    """What the file says and the user did not: in its header, or else by its plane of errors."""
    claims = {name: from_file[name] for name in _CLAIMS if name in from_file and name not in given}
    if "from_errors" not in from_file or given or "gain" in claims:
        return claims
    errors = from_file["from_errors"]
    level, variance, gain = errors["level"], errors["variance"], errors.get("gain")
    if gain is None:
        # Errors that do not grow with brightness give only the background's noise, and no gain.
        if noise is not None or not (variance and values.size):
            return {}
        level, gain = float(np.median(values)), variance**0.5 / EVEN_NOISE[0]
    return {"gain": gain, "offset": level - variance / gain}


def _believable(
    noise: Noise | None, values: np.ndarray, given: dict[str, float], claims: dict[str, float]
) -> tuple[Camera, dict[str, float]]:
    """The camera under those of the ``claims`` that the pixels bear out, and those claims."""
    camera, believed = estimate_camera(noise, values, **given), dict[str, float]()
    for name, value in claims.items():
        trial = believed | {name: value}
        if _agrees(
            claimed := estimate_camera(noise, values, **given, **trial), noise, values, trial
        ):
            camera, believed = claimed, trial
    return camera, believed


def _agrees(
    camera: Camera, noise: Noise | None, values: np.ndarray, claims: Mapping[str, float]
) -> bool:
    """A file may describe the noise at any frequency, from the highest to the lowest."""
    if noise is None:
        return "offset" not in claims or not values.size or camera.offset <= values.max()
    slope, error, level, variance = noise.transfer
    below = AGREEMENT * noise.correlation_factor
    if not variance / below <= camera.gain * (level - camera.zero) <= variance * AGREEMENT:
        return False
    if claims.keys() - {"gain"} and camera.offset > level + variance**0.5:
        return False
    lowest, highest = (slope - 3 * error) / below, (slope + 3 * error) * AGREEMENT
    return "gain" not in claims or lowest <= camera.gain <= highest

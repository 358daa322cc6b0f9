"""A run's arrays as the user gets them: with the input's metadata, and a record of the run."""

from collections.abc import Collection
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from ..camera.calibration import Calibration
from ..formats.image import RECORD_VERSION, Image
from ..geometry.layout import Box
from ..geometry.tiles import extent
from ..settings.values import MAPS
from .notes import Note, Topic, texts

if TYPE_CHECKING:
    from .plan import Plan

_RECORDED_FRAMES = 64
"""A long movie's record would otherwise outgrow a file's header."""
_SHORT_SERIES = 4
"""An unnamed axis of up to this length may hold colours, which are shown together."""


def like_input(plan: "Plan", data: Any, record: dict[str, Any], role: str) -> Image:
    """``data``, with the input's axes, pixel size and header, and what made it."""
    image, starts = plan.request.image, [s.start for s in plan.frames.region]
    header = image.fits_header
    if header and any(starts):
        from ..formats.fits import shift_header

        header = shift_header(header, starts)
    axes = "YXS"[: data.ndim] if plan.frames.mosaic else plan.frames.layout.axes
    channels = tuple(plan.request.channels) if plan.request.settings.optics else image.channels
    changes: dict[str, Any] = {"axes": axes, "fits_header": header, "channels": channels}
    if plan.frames.shape != plan.frames.layout.shape:
        first = dict(zip(axes, plan.frames.region, strict=False))
        moved = {
            a: at + first[a].start * image.spacing.get(a, 0)
            for a, at in image.origin.items()
            if a in first
        }
        channels = channels[first.get("C", slice(None))]
        changes |= {"origin": image.origin | moved, "channels": channels, "attachments": ()}
    return image.derived(data, record | {"role": role}, **changes)


def record(plan: "Plan", notes: Collection[Note]) -> dict[str, Any]:
    """What made the result, for its metadata."""
    model = plan.solver.method.model
    typed, used = plan.request.settings.plain(), plan.settings.plain()
    calibrations = list(plan.cameras.calibrations.items())[:_RECORDED_FRAMES]

    def precision(calibration: Calibration) -> str:
        dtype = plan.solver.method.precision(plan.device, calibration)
        return str(dtype).removeprefix("torch.")

    return {
        "version": RECORD_VERSION,
        "software": _software(),
        "settings": used,
        "model": model and {"name": model.name, "sha256": model.digest},
        "device": "cluster" if plan.request.remote else str(plan.device),
        "psf": [psf.plain() for psf in plan.psfs_on_image],
        "given_psfs": [_making_of(psf) for psf in plan.request.psfs],
        "maps_from_arrays": [name for name in MAPS if getattr(plan.request, name) is not None],
        "inferred": [name for name in used if typed[name] is None and used[name] is not None],
        "flicker_corrected": any(note.topic == Topic.FLICKER for note in notes),
        "frames": [
            {"index": list(index), "precision": precision(c), **c.plain()}
            for index, c in calibrations
        ],
        "rates": {name: array.tolist() for name, array in rates(plan, _middle(plan)).items()},
        "notes": texts(notes),
    }


def _making_of(psf: Image) -> dict[str, Any]:
    """A result may serve as a PSF too, but its record describes the PSF of its own run."""
    about = psf.record or {}
    keys = ("psf", "kind") if about.get("role") == "psf" else ()
    return {key: about[key] for key in keys if key in about}


def rates(plan: "Plan", region: Box) -> dict[str, np.ndarray]:
    """The "bias" and the mean "exposure" of each frame in ``region``, if there is an exposure map.

    They have the image's axes, with a length of 1 along those of a frame.
    """
    layout, (_, exposure_map) = plan.frames.layout, plan.frames.maps
    if exposure_map is None:
        return {}
    spans = [region[axis] for axis in layout.order[: -layout.ndim]]
    shape = (*extent(tuple(spans)), *[1] * layout.ndim)
    bias, exposure = np.zeros(shape, np.float32), np.ones(shape, np.float32)
    for at in np.ndindex(shape):
        own = plan.calibration(tuple(span.start + i for span, i in zip(spans, at, strict=False)))
        if own and own.weighting.exposure:
            bias[at], exposure[at] = own.bias, own.weighting.exposure
    back = np.argsort(layout.order)
    return {"bias": bias.transpose(back), "exposure": exposure.transpose(back)}


def _middle(plan: "Plan") -> Box:
    """Every channel and plane, but of a long series only the middle, which a report shows."""
    region = list(plan.frames.region)
    for axis, span in enumerate(region):
        if plan.frames.layout.axes[axis] in "TQ" and span.stop - span.start > _SHORT_SERIES:
            middle = (span.start + span.stop) // 2
            region[axis] = slice(middle, middle + 1)
    return tuple(region)


@cache
def _software() -> str:
    return f"napari-phdnet {version('napari-phdnet')}"

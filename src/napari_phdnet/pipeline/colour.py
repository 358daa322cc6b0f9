"""A colour camera's planes, which are restored one by one, put together as a picture."""

from typing import Any

import numpy as np

from ..camera import bayer
from ..camera.calibration import Calibration
from ..camera.chroma import neutralise_debayered
from ..formats.colours import RGB
from ..geometry.tiles import centred
from .notes import Note, Topic
from .plan import Plan


def is_for_viewing(plan: Plan) -> bool:
    """Whether the result may lose its false colours. The other methods stay as published."""
    return plan.settings.method == "phdnet" and not plan.settings.quantitative


def develop(plan: Plan, array: Any, for_viewing: bool) -> Any:
    """An image that the tiles have filled, demosaiced if it is a mosaic.

    One that is ``for_viewing`` is freed of the false colours that noise gives.
    """
    if plan.frames.mosaic is not None:
        return plan.frames.mosaic.develop(array, _calibrations(plan), for_viewing)
    if not for_viewing or (axis := _debayered_axis(plan, array)) is None:
        return array
    rgb, curve = np.moveaxis(array, axis, -1), plan.frames.curve
    light = neutralise_debayered(curve.undo(rgb) if curve else rgb, _calibrations(plan))
    return np.moveaxis(curve.redo(light) if curve else light, -1, axis)


def colour_notes(plan: Plan, result: Any) -> list[Note]:
    if not is_for_viewing(plan) or _debayered_axis(plan, result) is None:
        return []
    text = (
        "The picture was taken as debayered, so detail whose colour is lost in the noise was made "
        "neutral. The result for measuring (quantitative) keeps the colours apart."
    )
    return [Note(Topic.CAMERA, text)]


def likelier_patterns(plan: Plan) -> list[str]:
    """The two that suit a mosaic better than its own, if any do. They differ in red and blue."""
    frames = plan.frames
    if frames.mosaic is None:
        return []
    middle = tuple(centred(n, bayer.SAMPLE) for n in frames.layout.frame_shape)
    planes = (frames.read(frame, middle) for frame in frames.indices)
    pattern = bayer.by_the_greens([p.values[p.measured] for p in planes], frames.mosaic.pattern)
    other = pattern.translate(str.maketrans("RB", "BR"))
    return [] if pattern == frames.mosaic.pattern else [pattern, other]


def _calibrations(plan: Plan) -> list[Calibration]:
    return [plan.cameras.calibration(frame) for frame in plan.frames.indices]


def _debayered_axis(plan: Plan, array: Any) -> int | None:
    """That of the colours, if the array is one picture in memory whose neighbours share noise.

    Frames and channels are no colours of one light, and must never be mixed.
    """
    axis = plan.frames.layout.axes.find(plan.frames.colour_axis)
    if axis < 0 or not isinstance(array, np.ndarray) or array.ndim != 3:
        return None
    if not array.shape[axis] == len(plan.frames.indices) == len(RGB):
        return None
    colours = _calibrations(plan)
    shared = any(c.detector.correlation_length > 1 for c in colours)
    return axis if shared and not any(c.blank or c.even for c in colours) else None

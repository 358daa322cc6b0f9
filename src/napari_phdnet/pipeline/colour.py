"""A colour camera's planes, which are restored one by one, put together as a picture."""

from typing import Any

import numpy as np

from ..camera.chroma import neutralise_debayered
from ..formats.colours import RGB, is_colour_fits
from .notes import Note, Topic
from .plan import Plan


def develop(plan: Plan, array: Any, for_viewing: bool) -> Any:
    """An image that the tiles have filled, demosaiced if it is a mosaic.

    One that is ``for_viewing`` is freed of the false colours that noise gives.
    """
    frames = plan.frames
    if frames.mosaic is not None:
        calibrations = [plan.cameras.calibration(frame) for frame in frames.indices]
        return frames.mosaic.develop(array, calibrations, for_viewing)
    if not for_viewing or (axis := _debayered_axis(plan, array)) is None:
        return array
    cameras = [plan.cameras.calibration(frame).detector.camera for frame in frames.indices]
    return np.moveaxis(neutralise_debayered(np.moveaxis(array, axis, -1), cameras), -1, axis)


def colour_notes(plan: Plan, result: Any) -> list[Note]:
    if plan.settings.quantitative or _debayered_axis(plan, result) is None:
        return []
    text = (
        "The picture was taken as debayered, so detail whose colour is lost in the noise was made "
        "neutral. The result for measuring (quantitative) keeps the colours apart."
    )
    return [Note(Topic.CAMERA, text)]


def _debayered_axis(plan: Plan, array: Any) -> int | None:
    """That of the colours, if a whole picture is in memory and neighbours share their noise.

    The channels of a micrograph are no colours of one light, and must never be mixed.
    """
    axes = plan.frames.layout.axes
    axis = 0 if is_colour_fits(plan.request.image) else axes.find("S")
    if axis < 0 or not isinstance(array, np.ndarray) or plan.frames.layout.ndim != 2:
        return None
    if not array.shape[axis] == len(plan.frames.indices) == len(RGB):
        return None
    detectors = (plan.cameras.calibration(frame).detector for frame in plan.frames.indices)
    return axis if any(d.raw and d.correlation_length > 1 for d in detectors) else None

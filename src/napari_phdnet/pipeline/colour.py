"""A colour camera's planes, which are restored one by one, put together as a picture."""

from typing import Any

import numpy as np

from ..camera import bayer
from ..camera.calibration import Calibration
from ..camera.chroma import neutralise_debayered
from ..camera.mosaic import Rendering
from ..camera.pixels import Pixels
from ..formats.colours import RGB
from ..geometry.layout import Index
from ..geometry.tiles import centred
from .notes import Note, Topic
from .plan import Plan


def rendering_of(plan: Plan) -> Rendering:
    """Only PhD-Net's result loses its false colours: the other methods stay as published."""
    if plan.settings.quantitative:
        return "linear"
    return "neutral" if plan.settings.method == "phdnet" else "plain"


def develop(plan: Plan, array: Any, rendering: Rendering) -> Any:
    """An image that the tiles have filled, demosaiced if it is a mosaic."""
    if plan.frames.mosaic is not None:
        return plan.frames.mosaic.develop(array, _calibrations(plan), rendering)
    if rendering != "neutral" or (axis := _debayered_axis(plan, array)) is None:
        return array
    rgb, curve = np.moveaxis(array, axis, -1), plan.frames.curve
    light = neutralise_debayered(curve.undo(rgb) if curve else rgb, _calibrations(plan))
    return np.moveaxis(curve.redo(light) if curve else light, -1, axis)


def colour_notes(plan: Plan, result: Any) -> list[Note]:
    if rendering_of(plan) != "neutral" or _debayered_axis(plan, result) is None:
        return []
    text = (
        "The picture was taken as debayered, so detail whose colour is lost in the noise was made "
        "neutral. The result for measuring (quantitative) keeps the colours apart. If the planes "
        "are bands or frames, name their axis C or T in axes."
    )
    return [Note(Topic.CAMERA, text)]


def likelier_patterns(plan: Plan) -> list[str]:
    """The two that suit a mosaic better than its own, if any do. They differ in red and blue."""
    frames = plan.frames
    if frames.mosaic is None:
        return []
    planes = (_middle(plan, frame) for frame in frames.indices)
    pattern = bayer.by_the_greens([p.values[p.measured] for p in planes], frames.mosaic.pattern)
    other = pattern.translate(str.maketrans("RB", "BR"))
    return [] if pattern == frames.mosaic.pattern else [pattern, other]


def is_an_unnamed_mosaic(plan: Plan) -> bool:
    if len(plan.frames.layout.shape) != 2:
        return False
    pixels = _middle(plan, ())
    return bayer.is_checkered(np.where(pixels.measured, pixels.values, np.nan))


def _middle(plan: Plan, frame: Index) -> Pixels:
    box = tuple(centred(n, bayer.SAMPLE) for n in plan.frames.layout.frame_shape)
    return plan.frames.read(frame, box)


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

"""A live preview of the region in view."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from ..errors import InputError
from ..formats.image import Image
from ..geometry.layout import Box
from ..pipeline.picture import contrast
from .inputs import Inputs
from .layers import current_point, placement
from .outputs import Outputs
from .panel import Panel

_LARGEST = 512
_PAUSE = 60  # milliseconds of quiet before a request is sent


class Preview:
    """Each request replaces the one before it, whose answer is then dropped."""

    def __init__(
        self, panel: Panel, outputs: Outputs, ask: Callable[[], tuple[Any, Inputs]]
    ) -> None:
        self._panel, self._outputs, self._ask = panel, outputs, ask
        self.task = panel.new_task()
        self._on = False
        self._source: Any = None
        self._last: Any = None
        self._surveys: tuple[Any, dict[Any, Any]] = (None, {})
        self._timer = QTimer(panel, singleShot=True, interval=_PAUSE)
        self._timer.timeout.connect(self._send)
        viewer = panel.viewer
        camera = getattr(viewer, "scene", viewer).camera
        for event in (camera.events.center, camera.events.zoom, viewer.dims.events.point):
            panel.listen(event, self._moved)

    def switch(self, on: bool) -> None:
        self._on = on
        self.task.abandon()
        self._surveys = (None, {})
        if self._source is not None:
            self._outputs.remove(self._source, "preview")
        self.refresh()

    def refresh(self, *_: Any) -> None:
        self._last = None
        self._moved()

    def _moved(self, _event: Any = None) -> None:
        if self._on:
            self._timer.start()

    def _send(self) -> None:
        if not self._on or self._panel.parent() is None:
            return
        try:
            source, inputs = self._ask()
        except InputError as error:
            self.task.abandon()
            return self._panel.say(error=str(error))
        if self._source is not None and self._source is not source:
            self._outputs.remove(self._source, "preview")
        point, view = current_point(self._panel.viewer, source), _in_view(source)
        wanted = (source, point[:-2], view)
        if wanted == self._last:
            return
        self._source, self._last = source, wanted
        # A frame's statistics are costly and do not depend on the settings. A mask may be
        # repainted.
        pixels = (id(source.data), inputs.settings.axes)
        if self._surveys[0] != pixels or inputs.mask is not None:
            self._surveys = (pixels, {})
        work = partial(_work, replace(inputs, point=point, view=view), self._surveys[1])
        self.task.start(work, partial(self._show, source), self._ended)

    def _show(self, source: Any, answer: tuple[Image, Box, str] | None) -> None:
        layers = self._panel.viewer.layers
        if answer is None or source not in layers:
            return
        image, region, summary = answer
        earlier, selection = self._outputs.layer(source, "preview"), list(layers.selection)
        limits = earlier.contrast_limits if earlier is not None else contrast(image.data)
        image = replace(image, name=f"{source.name} preview")
        layer = self._outputs.show(
            source, "preview", image, placement(source, region), contrast_limits=limits
        )
        layers.move(layers.index(layer), len(layers))
        layers.selection = selection
        if not self._panel.task.running:
            self._panel.say(f"Preview. {summary}")

    def _ended(self, error: str | None) -> None:
        if error:
            self._panel.say(error=error)


def _in_view(layer: Any) -> tuple[slice, slice]:
    """The rows and columns on screen, or their middle if there are too many."""
    corners = (
        layer.corner_pixels[:, -2:]
        * layer.downsample_factors[layer.data_level][layer.ndim - 2 : layer.ndim]
    )
    spans = []
    for (low, high), size in zip(corners.T, layer.level_shapes[0][layer.ndim - 2 :], strict=False):
        low, high = (low, high + 1) if high > low else (0, size)
        side = int(min(high - low, _LARGEST, size))
        start = int(np.clip((low + high - side) // 2, 0, size - side))
        spans.append(slice(start, start + side))
    return spans[0], spans[1]


def _work(inputs: Inputs, surveys: dict[Any, Any]) -> Iterator[tuple[Image, Box, str] | None]:
    from ..pipeline.run import run

    request = replace(inputs.request(), memo=surveys)
    if request.full_settings.bayer:
        raise InputError("A Bayer mosaic is balanced as a whole, so it has no preview. Press Run.")
    for assembly in run(request):  # noqa: B007
        yield None
    image, plan = assembly.images["result"], assembly.plan
    yield (
        plan.like_input(image.data, image.record or {}, "preview"),
        plan.frames.region,
        plan.cameras.summary(),
    )

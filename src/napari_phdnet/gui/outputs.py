"""The layers that a run makes."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary, ref

from ..formats.image import RECORD_VERSION, Image
from ..pipeline.picture import contrast
from .layers import metadata_of, placement, set_contrast
from .run import RUNS, Run

_ITERATES = ("v", "x", "z")


def _place(source: Any, run: Run, iterations: bool = False) -> dict[str, Any]:
    frames = run.assembly.plan.frames
    return placement(source, None if frames.mosaic else frames.region, iterations)


class Outputs:
    """It remembers which layers it made for each input, and touches no others."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._made: WeakKeyDictionary[Any, dict[str, ref[Any]]] = WeakKeyDictionary()

    def layer(self, source: Any, key: str) -> Any:
        layer = self._made.get(source, {}).get(key, lambda: None)()
        return layer if layer is not None and layer in self._viewer.layers else None

    def remove(self, source: Any, *keys: str) -> None:
        for key in keys:
            if (layer := self.layer(source, key)) is not None:
                self._viewer.layers.remove(layer)

    def show(self, source: Any, key: str, image: Image, where: dict[str, Any], **style: Any) -> Any:
        """Update the layer of this ``key``, or make it."""
        layer, rgb = self.layer(source, key), image.labels.endswith("S")
        if layer is not None and (layer.rgb, layer.ndim) != (rgb, image.data.ndim - rgb):
            self.remove(source, key)
            layer = None
        if layer is None:
            look = {"gamma": source.gamma} | ({} if rgb else {"colormap": source.colormap})
            # Channels that are summed on screen stay so, but iterates must hide one another.
            look |= {} if key in _ITERATES else {"blending": source.blending}
            layer = self._viewer.add_image(
                image.data,
                name=image.name,
                rgb=rgb,
                multiscale=False,
                metadata=metadata_of(image),
                **where,
                **look | style,
            )
            self._made.setdefault(source, {})[key] = ref(layer)
        else:
            layer.data, layer.visible = image.data, True
            layer.metadata = layer.metadata | metadata_of(image)
            for name, value in where.items():
                setattr(layer, name, value)
            set_contrast(layer, style["contrast_limits"])
        return layer

    def show_iterates(self, source: Any, run: Run, first: bool) -> None:
        """Bring x, z and v up to date, and move the slider on if it was at the newest."""
        assembly, frames, dims = run.assembly, run.assembly.plan.frames, self._viewer.dims
        axis, filled = -source.ndim - 1, assembly.filled  # The worker may add to it meanwhile.
        z = self.layer(source, "z")
        following = first or z is None or dims.point[axis] >= len(z.data) - 1
        for name in _ITERATES:
            layer = self.layer(source, name)
            if name not in assembly.iterates:
                self.remove(source, name)
                continue
            data = frames.as_input(assembly.iterates[name][:filled])
            if first:
                axes = "Q" + ("YX" if frames.mosaic else frames.layout.axes)
                record = {
                    "version": RECORD_VERSION,
                    "role": "iterate",
                    "variable": name,
                    "iterations": assembly.kept,
                }
                image = replace(
                    run.assembly.plan.request.image,
                    data=data,
                    axes=axes,
                    name=f"{source.name} {name}",
                    camera={},
                    fits_header=None,
                    record=record,
                )
                where, run.placement = _place(source, run, iterations=True), _place(source, run)
                layer = self.show(source, name, image, where, contrast_limits=run.limits)
            elif layer is not None:  # If the user has deleted it, it stays deleted.
                layer.data = data
                set_contrast(layer, run.limits, run.extremes)
        if (z := self.layer(source, "z")) is not None:
            RUNS[z] = run
            if first and (result := self.layer(source, "result")) is not None:
                result.visible = False
            if following:
                dims.set_point(axis, filled - 1)

    def show_results(self, source: Any, run: Run, keep_earlier: bool, key: str = "result") -> Any:
        where = run.placement = _place(source, run)
        for name in ("residual", "uncertainty", "result"):
            slot = key if name == "result" else f"{key} {name}"
            if keep_earlier:
                self._made.get(source, {}).pop(slot, None)
            if name not in run.assembly.images:
                self.remove(source, slot)
                continue
            label = name if name != "result" else "deconvolved" if key == "result" else key
            image = replace(run.assembly.images[name], name=f"{source.name} {label}")
            style: dict[str, Any] = {"contrast_limits": run.limits}
            if name == "residual":
                style = {"contrast_limits": (-4, 4), "gamma": 1, "blending": "translucent"}
            elif name == "uncertainty":
                style = {"contrast_limits": contrast(image.data), "blending": "translucent"}
            layer = self.show(source, slot, image, where, **style)
        set_contrast(layer, run.limits, run.extremes)
        layers = self._viewer.layers
        layers.move(layers.index(layer), len(layers))
        RUNS[layer] = run
        return layer

    def after_run(self, source: Any, run: Run | None) -> None:
        """Bring back a result that was hidden, and drop iterates that belong to an earlier one."""
        if (result := self.layer(source, "result")) is not None:
            result.visible = True
        if run is not None and not run.assembly.iterates:
            self.remove(source, *_ITERATES)

"""Curves against the iteration, and a line profile."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator
from scipy import ndimage

_INK = "#8b949e"  # Legible on napari's dark theme and on its light one.
_PANELS = {
    "Penalties": {"rho1": "ρ₁", "rho2": "ρ₂"},
    "Disagreement, photons rms": {"x - z": "‖x − z‖", "Hx - v": "‖Hx − v‖"},
    "Poisson deviance per pixel": {"deviance": "z"},
    "PSNR, dB": {"PSNR": "z"},
    "SSIM": {"SSIM": "z"},
}


class _Plot(FigureCanvasQTAgg):
    def __init__(self) -> None:
        super().__init__(Figure(figsize=(4, 3.6), layout="constrained", facecolor="none"))
        self.setStyleSheet("background: transparent")
        self.setMinimumHeight(340)

    def _axes(self, title: str, *position: int) -> Any:
        axes: Any = self.figure.add_subplot(*position, facecolor="none")
        axes.set_title(title, color=_INK, fontsize=9)
        axes.tick_params(which="both", colors=_INK, labelsize=8)
        axes.spines[:].set_color(_INK)
        return axes

    @staticmethod
    def _legend(axes: Any) -> None:
        axes.legend(fontsize=8, frameon=False, labelcolor=_INK)


class CurvesTab(_Plot):
    def __init__(self) -> None:
        super().__init__()
        self.curves: Mapping[str, tuple[Sequence[int], Sequence[float]]] = {}
        self.cursors: list[Any] = []

    def plot(self, curves: Mapping[str, tuple[Sequence[int], Sequence[float]]], step: int) -> None:
        """``curves`` has iterations and values by name. The cursor stands at ``step``."""
        if curves != self.curves:
            self.curves, self.cursors = curves, []
            self.figure.clear()
            panels = {title: lines for title, lines in _PANELS.items() if set(lines) & set(curves)}
            for number, (title, lines) in enumerate(panels.items(), 1):
                axes = self._axes(title, (len(panels) + 1) // 2, 2, number)
                for name in (name for name in lines if name in curves):
                    axes.plot(*curves[name], ".-", label=lines[name])
                if len(lines) > 1:
                    self._legend(axes)
                    if all(min(curves[name][1]) > 0 for name in lines if name in curves):
                        axes.set_yscale("log")
                        axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
                self.cursors.append(axes.axvline(step, color=_INK, ls="--"))
            self.figure.supxlabel("iteration", color=_INK, fontsize=9)
        for cursor in self.cursors:
            cursor.set_xdata([step, step])
        self.draw_idle()


class ProfileTab(_Plot):
    def plot(self, images: Mapping[str, np.ndarray], ends: np.ndarray | None) -> None:
        """Along the line between two (y, x) ``ends``, or along the middle row."""
        height, width = images["input"].shape
        title = "Along the newest line of the top Shapes layer"
        if ends is None:
            ends = np.array([[height // 2, 0], [height // 2, width - 1]])
            title = "The middle row. Draw a line in a Shapes layer to choose another."
        line = np.linspace(ends[0], ends[1], int(np.hypot(*(ends[1] - ends[0]))) + 1).T
        self.figure.clear()
        axes = self._axes(title, 1, 1, 1)
        styles: dict[str, dict[str, Any]] = {
            "input": {"color": _INK, "marker": ".", "ls": "", "ms": 3},
            "z": {"lw": 2},
            "truth": {"ls": "--"},
        }
        for name, image in images.items():
            values = ndimage.map_coordinates(image, line, order=1, cval=np.nan)
            axes.plot(values, label=name, **styles.get(name, {"lw": 0.8}))
        axes.set_xlabel("pixels", color=_INK, fontsize=9)
        self._legend(axes)
        self.draw_idle()

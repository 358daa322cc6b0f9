"""Choosing a layer, starting from a sensible guess."""

import re
from collections.abc import Callable
from typing import Any

from napari.layers import Image
from qtpy.QtWidgets import QComboBox

from .layers import role_of

Guess = Callable[[list[Any]], Any]


class LayerPicker(QComboBox):
    """It follows its guess as layers come and go, until the user chooses."""

    def __init__(
        self,
        viewer: Any,
        guess: Guess | None = None,
        accepts: Callable[[Any], bool] | None = None,
        optional: str | None = None,
    ) -> None:
        super().__init__()
        self._viewer, self._guess, self._optional = viewer, guess, optional
        self._accepts = accepts or is_input
        self._layers: list[Any] = []
        self._chosen = self._refreshing = False
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.currentIndexChanged.connect(self._on_change)
        self.activated.connect(self._on_change)
        self.refresh()

    @property
    def layer(self) -> Any:
        return self._layers[self.currentIndex()] if self.currentIndex() >= 0 else None

    @layer.setter
    def layer(self, layer: Any) -> None:
        self.setCurrentIndex(self._layers.index(layer))
        self._chosen = True

    def _on_change(self) -> None:
        self._chosen |= not self._refreshing

    def refresh(self) -> None:
        layers, current = (
            [layer for layer in self._viewer.layers if self._accepts(layer)],
            self.layer,
        )
        options = [None] * bool(self._optional) + layers
        self._chosen &= current in options
        wanted = current if self._chosen else self._guess(layers) if self._guess else None
        self._refreshing = True
        blocked = self.blockSignals(True)
        self._layers = options
        self.clear()
        self.addItems([self._optional if layer is None else layer.name for layer in options])
        self.setCurrentIndex(options.index(wanted) if wanted in options else -1)
        self.blockSignals(blocked)
        if wanted is not current:
            self.currentIndexChanged.emit(self.currentIndex())
        self._refreshing = False


def is_input(layer: Any) -> bool:
    return isinstance(layer, Image) and role_of(layer) not in ("iterate", "preview")


def _named(layers: list[Any], role: str, pattern: str) -> list[Any]:
    return [
        layer
        for layer in layers
        if role_of(layer) == role
        or (role_of(layer) is None and re.search(pattern, layer.name, re.I))
    ]


def _plane_size(layer: Any) -> int:
    return int(layer.level_shapes[0][layer.ndim - 2 : layer.ndim].prod())


def guess_psf(layers: list[Any]) -> Any:
    """The newest that is called one, or else the smallest, if it is clearly smaller."""
    if named := _named(layers, "psf", r"psf|kernel"):
        return named[-1]
    ranked = sorted((layer for layer in layers if role_of(layer) is None), key=_plane_size)
    return ranked[0] if ranked and _plane_size(ranked[0]) < _plane_size(ranked[-1]) else None


def guess_truth(layers: list[Any]) -> Any:
    return next(reversed(_named(layers, "truth", r"truth|reference")), None)


def guess_image(layers: list[Any]) -> Any:
    """The newest that is no PSF, truth or result."""
    others = [
        *_named(layers, "psf", r"psf|kernel"),
        guess_psf(layers),
        *_named(layers, "truth", "truth"),
    ]
    plain = [
        layer for layer in layers if role_of(layer) in (None, "simulation") and layer not in others
    ]
    beads = _named(plain, "beads", "bead")
    return next(reversed([layer for layer in plain if layer not in beads] or plain), None)


def guess_beads(layers: list[Any]) -> Any:
    return next(reversed(_named(layers, "beads", "bead")), None) or guess_image(layers)

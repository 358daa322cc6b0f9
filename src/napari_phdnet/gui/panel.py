"""What all the widgets share: a scrolling form, a status line, layer pickers and a clean end."""

import html
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import (
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from ..errors import InputError
from .pickers import LayerPicker
from .task import Task

ERROR, NOTE = "#e5534b", "#c69026"


class Form(QWidget):
    """Labelled rows of magicgui or Qt widgets."""

    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, label: str | None, *widgets: Any, tip: str | None = None) -> None:
        natives = [getattr(widget, "native", widget) for widget in widgets]
        row = natives[0]
        if len(natives) > 1:
            row = QWidget()
            line = QHBoxLayout(row)
            line.setContentsMargins(0, 0, 0, 0)
            for native in natives:
                line.addWidget(native)
        if tip:
            natives[0].setToolTip(tip)
        if label is None:
            self.rows.addRow(row)
        else:
            self.rows.addRow(label, row)
            self.rows.labelForField(row).setToolTip(natives[0].toolTip())

    def show_row(self, widget: Any, shown: bool) -> None:
        native = getattr(widget, "native", widget)
        native.setVisible(shown)
        if label := self.rows.labelForField(native):
            label.setVisible(shown)

    def fold(self, title: str) -> "Form":
        """A section that starts closed."""
        section, form = QCollapsible(title), Form()
        section.layout().setContentsMargins(0, 0, 0, 0)
        section.addWidget(form)
        self.add(None, section)
        return form


class Panel(QWidget):
    """A dock's contents. The buttons and the status stay in sight while the form scrolls."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, whose layers would not be identical to the real ones.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.form, self.task = Form(), Task()
        self._tasks, self._pickers = [self.task], list[LayerPicker]()
        self._connections: list[tuple[Any, Callable[..., None]]] = []
        self._watched: Sequence[Any] = ()
        self._buttons: list[QPushButton] = []

        content = QWidget()
        self.body = QVBoxLayout(content)
        self.body.setContentsMargins(0, 0, 4, 0)
        self.body.addWidget(self.form)
        self.body.addStretch()
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(content)
        self.actions_row = QHBoxLayout()
        self.cancel_button = QPushButton(
            "Cancel", enabled=False, toolTip="Stop. Earlier results stay."
        )
        self.cancel_button.clicked.connect(self.cancel)
        self.actions_row.addWidget(self.cancel_button)
        self.progress = QProgressBar(visible=False)
        self.status = QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addWidget(scroll, 1)
        layout.addLayout(self.actions_row)
        layout.addWidget(self.progress)
        layout.addWidget(self.status)
        self.setMinimumWidth(300)

        self.destroyed.connect(partial(_release, self._tasks, self._connections))
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            self.listen(event, self.reset_choices)

    def listen(self, event: Any, callback: Callable[..., None]) -> None:
        """Connect to a viewer's event for as long as this widget lives."""
        event.connect(callback)
        self._connections.append((event, callback))

    def new_task(self) -> Task:
        self._tasks.append(Task())
        return self._tasks[-1]

    def picker(self, *args: Any, **options: Any) -> LayerPicker:
        self._pickers.append(LayerPicker(self.viewer, *args, **options))
        return self._pickers[-1]

    def reset_choices(self, _event: Any = None) -> None:
        for picker in self._pickers:
            picker.refresh()
        if self.task.running and any(layer not in self.viewer.layers for layer in self._watched):
            self.cancel()
            self.say("Stopped: a layer that the run used was removed.")

    def button(
        self, text: str, action: Callable[[], None], tip: str, main: bool = False
    ) -> QPushButton:
        """A button that is off during work, and whose errors show in the status line."""

        def press() -> None:
            try:
                action()
            except InputError as error:
                self.say(error=str(error))

        button = QPushButton(text, toolTip=tip)
        button.clicked.connect(press)
        self._buttons.append(button)
        if main:
            self.actions_row.insertWidget(self.actions_row.count() - 1, button, 1)
        return button

    def say(self, *lines: str, notes: Sequence[str] = (), error: str | None = None) -> None:
        parts = [html.escape(line, quote=False) for line in lines]
        coloured = [(NOTE, note) for note in dict.fromkeys(notes)] + (
            [(ERROR, error)] if error else []
        )
        parts += [
            f'<span style="color:{c}">{html.escape(text, quote=False)}</span>'
            for c, text in coloured
        ]
        self.status.setText("<br>".join(parts))

    def start(
        self,
        work: Callable[[], Iterator[Any]],
        on_item: Callable[[Any], None],
        uses: Sequence[Any] = (),
    ) -> None:
        """Run ``work`` on a thread. Removing a layer that it ``uses`` stops it."""
        self._watched = [layer for layer in uses if layer is not None]
        self._set_busy(True)
        self.say("Working…")
        self.task.start(work, on_item, self._ended)

    def show_progress(self, share: float) -> None:
        self.progress.setRange(0, 100)
        self.progress.setValue(round(100 * share))

    def cancel(self) -> None:
        self.task.cancel()
        self.say("Cancelled.")

    def _ended(self, error: str | None) -> None:
        self._watched = ()
        self._set_busy(False)
        if error:
            self.say(error=error)

    def _set_busy(self, busy: bool) -> None:
        for button in self._buttons:
            button.setEnabled(not busy)
        self.cancel_button.setEnabled(busy)
        self.progress.setRange(0, 0)
        self.progress.setVisible(busy)

    def event(self, event: QEvent) -> bool:
        # Removing a dock fires no closeEvent. It only takes the widget's parent away.
        if event.type() == QEvent.Type.ParentChange and hasattr(self, "status"):
            if self.parent() is None:
                _release(self._tasks, self._connections)
                self._set_busy(False)
            else:
                for viewer_event, callback in self._connections:
                    viewer_event.connect(callback)
        return bool(super().event(event))


def _release(
    tasks: list[Task], connections: list[tuple[Any, Callable[..., None]]], *_: Any
) -> None:
    for task in tasks:
        task.abandon()
    for event, callback in connections:
        event.disconnect(callback)

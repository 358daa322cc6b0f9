"""The iterates side by side, each over its equation."""

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QGridLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget

from .lessons import LESSONS
from .planes import Plane

_ORDER = ("x", "z", "v", "u1", "u2")


class StepsTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.duals = CheckBox(text="Show the duals u₁ and u₂", tooltip="Mid-grey is zero.")
        self.pictures = {name: QLabel(alignment=Qt.AlignmentFlag.AlignHCenter) for name in _ORDER}
        self.captions = {
            name: QLabel(wordWrap=True, alignment=Qt.AlignmentFlag.AlignTop) for name in _ORDER
        }
        grid = QGridLayout()
        for number, name in enumerate(_ORDER):
            row, column = divmod(number, 3)
            self.pictures[name].setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            grid.addWidget(self.pictures[name], 2 * row, column)
            grid.addWidget(self.captions[name], 2 * row + 1, column)
            grid.setColumnStretch(column, 1)
        layout = QVBoxLayout(self)
        layout.addLayout(grid)
        layout.addWidget(self.duals.native)
        layout.addStretch()

    def draw(self, plane: Plane, slot: int) -> None:
        run = plane.run
        lessons, side = LESSONS[run.assembly.plan.settings.method], max(self.width() // 3 - 14, 64)
        for name in _ORDER:
            dual = name.startswith("u")
            shown = name in run.assembly.iterates and (self.duals.value or not dual)
            self.pictures[name].setVisible(shown)
            self.captions[name].setVisible(shown)
            if shown:
                image = plane.iterate(name, slot)
                reach = float(np.quantile(np.abs(image), 0.995)) or 1.0
                pixmap = _pixmap(image, *((-reach, reach) if dual else run.limits))
                smooth = Qt.TransformationMode.SmoothTransformation
                self.pictures[name].setPixmap(
                    pixmap.scaled(side, side, Qt.AspectRatioMode.KeepAspectRatio, smooth)
                )
                self.captions[name].setText("<b>{}</b><br>{}".format(*lessons[name]))


def _pixmap(image: np.ndarray, low: float, high: float) -> QPixmap:
    grey = (255 * ((image - low) / (high - low)).clip(0, 1)).astype(np.uint8)
    height, width = grey.shape
    return QPixmap.fromImage(
        QImage(grey.tobytes(), width, height, width, QImage.Format.Format_Grayscale8).copy()
    )

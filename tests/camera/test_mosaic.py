import numpy as np
import pytest
from support import blobs

from napari_phdnet.camera.calibration import calibrate
from napari_phdnet.camera.detector import Detector
from napari_phdnet.camera.estimate import Camera
from napari_phdnet.camera.mosaic import Mosaic
from napari_phdnet.camera.survey import survey

RAW = (500 + blobs((64, 64), 2000, 1000) * np.tile([[1, 0.3], [0.5, 1]], (32, 32))).astype("f4")
DETECTOR = Detector(Camera(1, 500), None, {"offset": "typed"})


@pytest.mark.parametrize(
    ("white_balance", "colour"),
    [(None, [0.7, 0.7, 0.7]), ((1, 1, 1), [0.5, 1, 0.3]), ((2, 1, 1.5), [1, 1, 0.45])],
)
def test_colours_are_made_grey_or_keep_the_balance_that_is_given(white_balance, colour):
    mosaic = Mosaic(RAW.shape, "GBRG", white_balance)
    calibrations = [calibrate([survey(RAW, [], 1, False)], DETECTOR, None, 1)] * 4
    rgb = mosaic.develop(mosaic.split(RAW), calibrations, "neutral") - 500
    assert rgb.mean((0, 1)) / blobs((64, 64), 2000, 1000).mean() == pytest.approx(colour, rel=0.02)

import numpy as np
import pytest
from support import PSF, blobs, observe, star_field

from napari_phdnet.gui.layers import Source
from napari_phdnet.psf.shape import fwhm


def test_every_formula_makes_a_psf_beside_the_image_and_chooses_it(viewer, widget, dock, press):
    maker = dock("PSF")
    for kind in ("Gaussian", "Airy", "Moffat", "Defocus", "Motion"):
        maker.psf.choice = "a formula"
        maker.chooser.forms["a formula"].inputs["kind"].value = kind
        assert "FWHM" in press(maker, "Make PSF")
        assert widget.psf.layer is viewer.layers[-1]
        assert widget.psf.layer.data.sum() == pytest.approx(1)
        assert widget.psf.layer.translate[1] > 56


def test_a_microscope_psf_for_each_channel_stretches_no_slider(viewer, dock, press):
    stack = np.stack([observe(blobs((6, 16, 16)), np.ones((1, 1, 1)))] * 2)
    viewer.add_image(stack, name="s", scale=(1, 400, 130, 130), units=("pixel", "nm", "nm", "nm"))
    widget, steps = dock("PSF"), viewer.dims.nsteps[:2]
    widget.psf.choice = "my microscope"
    fields = widget.chooser.forms["my microscope"].inputs
    assert fields["pixel"].native.placeholderText() == "130 (from the file)"
    assert fields["emission"].native.placeholderText() == "520 (assumed)"
    assert "NA is unknown" in press(widget, "Make PSF")
    fields["na"].value, fields["immersion"].value = "1.4", "air"
    assert "impossible" in press(widget, "Make PSF")
    fields["immersion"].value, fields["modality"].value = "oil", "confocal"
    fields["emission"].value = "460, 640"
    assert "typed: confocal, NA 1.4" in press(widget, "Make PSF")
    blue, red = Source(widget.psf.layer).image().data
    assert fwhm(red)[1] > 1.1 * fwhm(blue)[1]
    assert viewer.dims.nsteps[:2] == steps
    status = press(widget)
    assert "first of 2 frames" in status
    assert "resampled" not in status
    viewer.add_image(np.ones((9, 9)), name="another")
    widget.image.layer = viewer.layers["another"]
    assert (fields["na"].value, widget.psf.choice) == ("", "automatic")


def test_a_psf_from_beads_keeps_their_own_pixel_size(viewer, dock, press):
    scene = star_field((120, 120), [(30, 30, 2e5), (30, 90, 2e5), (88, 60, 2e5)])
    viewer.add_image(observe(scene), name="beads", scale=(0.05, 0.05), units=("um", "um"))
    viewer.add_image(observe(blobs()), name="cells", scale=(0.1, 0.1), units=("um", "um"))
    widget = dock("PSF")
    widget.psf.choice = "beads or stars"
    assert "measured on 3 sources" in press(widget, "Make PSF")
    widget.psf.choice = "beads or stars"
    marks = viewer.add_points([[1.52, 4.55]], units=("um", "um"))
    widget.chooser.forms["beads or stars"].inputs["points"].layer = marks
    assert "measured on 1 sources" in press(widget, "Make PSF")
    assert fwhm(widget.psf.layer.data) == pytest.approx((3.95, 3.95), rel=0.04)
    assert "resampled by 0.5" in press(widget)


def test_simulate_then_deconvolve(viewer, dock, press):
    viewer.add_image(blobs(), name="scene")
    viewer.add_image(PSF, name="psf")
    simulator = dock("Simulate")
    simulator.alpha.value = "30"
    press(simulator, "Simulate")
    press(simulator, "Simulate")
    np.testing.assert_array_equal(viewer.layers["scene α=30"].data, viewer.layers[-1].data)
    assert viewer.layers["scene α=30 truth"].data.max() == 30
    assert dock("Deconvolve").image.layer is viewer.layers[-1]


def test_the_inspector_follows_a_running_job(viewer, widget, dock, press, gate, qtbot):
    inspector = dock("Inspect")
    assert "Press Run" in inspector.status.text()
    press(widget, wait=False)
    gate.release(3)
    qtbot.waitUntil(lambda: inspector.slider.maximum() == 2, timeout=60_000)
    assert "D(x + u" in inspector.steps.equations["z"].text()
    gate.open()
    qtbot.waitUntil(
        lambda: inspector.slider.maximum() == 7 and not widget.task.running, timeout=60_000
    )
    viewer.layers.clear()
    qtbot.waitUntil(lambda: "Press Run" in inspector.status.text())


def test_the_inspector_is_tied_to_naparis_slider(viewer, widget, dock, press, qtbot):
    viewer.add_image(blobs((48, 56)), name="a truth")
    press(widget)
    inspector = dock("Inspect")
    assert inspector.steps.pictures["u1"].isHidden()
    inspector.steps.duals.value = True
    assert not inspector.steps.pictures["u2"].pixmap().isNull()

    inspector.pages.setCurrentWidget(inspector.curves)
    curves = inspector.curves.curves
    assert set(curves) == {"rho1", "rho2", "x - z", "Hx - v", "deviance", "PSNR", "SSIM"}
    x, z = viewer.layers["a x"].data, viewer.layers["a z"].data
    np.testing.assert_allclose(curves["x - z"][1], np.sqrt(((x - z) ** 2).mean((1, 2))), rtol=1e-3)
    viewer.dims.set_point(0, 3)
    assert [cursor.get_xdata()[0] for cursor in inspector.curves.cursors] == [3] * 5
    press(inspector, "›")
    assert viewer.dims.point[0] == 4
    press(inspector, "Play")
    qtbot.waitUntil(lambda: viewer.dims.point[0] == 5)
    press(inspector, "Play")

    viewer.add_shapes([[[4, 10], [30, 10]]], shape_type="line")
    inspector.pages.setCurrentWidget(inspector.profile)
    lines = {line.get_label(): line.get_ydata() for line in inspector.profile.figure.axes[0].lines}
    assert list(lines) == ["input", "x", "v", "z", "truth"]
    np.testing.assert_allclose(lines["z"], z[int(viewer.dims.point[0]), 4:31, 10], atol=1e-4)


@pytest.mark.parametrize("score", ["PSNR, dB", "held-out photons"])
def test_compare_gives_layers_and_a_ranked_table(viewer, widget, dock, press, score):
    if score != "held-out photons":
        viewer.add_image(blobs((48, 56)), name="a truth")
    press(widget)
    inspector = dock("Inspect")
    press(inspector, "Compare")
    table = inspector.comparison.table
    assert (table.rowCount(), table.horizontalHeaderItem(1).text(), table.item(0, 0).text()) == (
        3,
        score,
        "phdnet",
    )
    shown = [viewer.layers[f"a {name}"].visible for name in ("phdnet", "richardson-lucy", "wiener")]
    assert shown == [True, False, False]

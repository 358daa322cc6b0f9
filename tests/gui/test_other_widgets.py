import numpy as np
import pytest
from astropy.io import fits
from support import PSF, blobs, observe, star_field

from napari_phdnet.psf.shape import fwhm


def test_every_kind_of_formula_makes_a_psf_that_deconvolve_picks(viewer, widget, dock, press):
    maker = dock("PSF")
    for kind in ("Gaussian", "Airy", "Moffat", "Defocus", "Motion", "Microscope"):
        maker.kind.value = kind
        assert "FWHM" in press(maker, "Make PSF")
        assert widget.psf.layer is viewer.layers[-1]
        assert widget.psf.layer.data.sum() == pytest.approx(1)
    maker.inputs["immersion"].value = "air"
    assert "impossible" in press(maker, "Make PSF")


def test_a_microscope_psf_for_each_channel_at_the_layers_pixel_size(viewer, dock, press):
    stack = np.stack([observe(blobs((6, 16, 16)), np.ones((1, 1, 1)))] * 2)
    viewer.add_image(stack, name="s", scale=(1, 400, 130, 130), units=("pixel", "nm", "nm", "nm"))
    maker = dock("PSF")
    maker.kind.value, maker.inputs["mode"].value, maker.inputs["wavelength"].value = (
        "Microscope",
        "confocal",
        "460, 640",
    )
    assert (maker.inputs["pixel"].value, maker.inputs["z_step"].value) == (130, 400)
    press(maker, "Make PSF")
    blue, red = viewer.layers["confocal PSF"].data
    assert fwhm(red)[1] > 1.1 * fwhm(blue)[1]
    status = press(dock("Deconvolve"))
    assert "first of 2 frames" in status
    assert "resampled" not in status


def test_a_psf_from_marked_stars(viewer, dock, press):
    scene = star_field((120, 120), [(30, 30, 2e5), (30, 90, 2e5), (88, 60, 2e5)])
    viewer.add_image(observe(scene), name="sky", scale=(2, 2))
    maker = dock("PSF")
    maker.kind.value = "From beads or stars"
    assert "Sources used: 3" in press(maker, "Make PSF")
    maker.inputs["points"].layer = viewer.add_points([[61, 182]])
    assert "Sources used: 1" in press(maker, "Make PSF")
    assert fwhm(viewer.layers[-1].data) == pytest.approx((3.95, 3.95), rel=0.04)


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


def test_fits_opens_and_saves_with_its_header(viewer, widget, press, tmp_path):
    image = np.where(np.eye(64), np.nan, observe(blobs()) / 4).astype(">f4")
    fits.writeto(tmp_path / "m1.fits", image, fits.Header({"OBJECT": "M 1", "GAIN": 4.0}))
    viewer.open(tmp_path / "m1.fits", plugin="napari-phdnet")
    assert "gain 0.25 (from the file)" in press(widget)
    viewer.layers["m1 deconvolved"].save(str(tmp_path / "out.fits"))
    data, header = fits.getdata(tmp_path / "out.fits", header=True)
    np.testing.assert_array_equal(data, viewer.layers["m1 deconvolved"].data)
    assert header["OBJECT"] == "M 1"
    assert "phdnet" in str(header["HISTORY"])


def test_the_inspector_follows_a_running_job(viewer, widget, dock, press, gate, qtbot):
    inspector = dock("Inspect")
    assert "Run Deconvolve" in inspector.status.text()
    press(widget, wait=False)
    gate.release(3)
    qtbot.waitUntil(lambda: inspector.slider.maximum() == 2, timeout=60_000)
    assert "D(x + u" in inspector.steps.captions["z"].text()
    gate.open()
    qtbot.waitUntil(
        lambda: inspector.slider.maximum() == 7 and not widget.task.running, timeout=60_000
    )
    viewer.layers.clear()
    qtbot.waitUntil(lambda: "Run Deconvolve" in inspector.status.text())


def test_the_inspector_is_tied_to_naparis_slider(viewer, widget, dock, press, qtbot):
    viewer.add_image(blobs((48, 56)), name="a truth")
    press(widget)
    inspector = dock("Inspect")
    assert inspector.steps.pictures["u1"].isHidden()
    inspector.steps.duals.value = True
    assert not inspector.steps.pictures["u2"].pixmap().isNull()

    inspector.tabs.setCurrentWidget(inspector.curves)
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
    inspector.tabs.setCurrentWidget(inspector.profile)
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
    assert all(f"a {method}" in viewer.layers for method in ("phdnet", "richardson-lucy", "wiener"))

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from support import psf_3d, rms

from napari_phdnet.camera.bayer import PATTERNS, develop
from napari_phdnet.errors import InputError
from napari_phdnet.psf import models as psf_models
from napari_phdnet.psf import shape as psf_shape
from napari_phdnet.psf.beads import measure_psf
from napari_phdnet.psf.microscope import Microscope


@pytest.mark.parametrize(
    "model", [psf_models.gaussian, psf_models.airy, psf_models.moffat, psf_models.defocus]
)
def test_formulas_have_the_width_asked_for(model):
    psf = model(7.0)
    assert psf.sum() == pytest.approx(1)
    assert psf_shape.fwhm(psf) == pytest.approx((7, 7), rel=0.04)
    assert ndimage.center_of_mass(psf) == pytest.approx([n // 2 for n in psf.shape])


def test_motion_runs_anticlockwise_as_shown():
    psf = psf_models.motion(14, 45)
    middle = len(psf) // 2
    assert psf[middle - 4, middle + 4] > 0 == psf[middle + 4, middle + 4]


def test_a_bad_width_is_named():
    with pytest.raises(InputError, match="FWHM"):
        psf_models.gaussian(0)


def test_a_microscope_has_the_textbook_resolution():
    psf = Microscope(na=0.6, wavelength=0.5, index=1.333, pixel=0.08, z_step=0.4).psf()
    axial, lateral, _ = psf_shape.fwhm(psf)
    assert lateral * 0.08 == pytest.approx(0.51 * 0.5 / 0.6, rel=0.04)
    assert axial * 0.4 == pytest.approx(0.88 * 0.5 / (1.333 - np.sqrt(1.333**2 - 0.36)), rel=0.04)


def test_a_confocal_sections_and_a_widefield_does_not():
    optics = {"na": 1.2, "wavelength": 0.52, "index": 1.333, "pixel": 0.08, "z_step": 0.3}
    wide, confocal = (
        Microscope(**optics, confocal=c).psf((9, 81, 81)).sum((1, 2)) for c in (False, True)
    )
    assert wide[0] > 0.8 * wide[4]
    assert confocal[0] < 0.15 * confocal[4]


def test_an_impossible_aperture_is_refused():
    with pytest.raises(InputError, match="immersion"):
        Microscope(1.4, 0.5, 1.0, 0.1)


@pytest.mark.parametrize("zoom", [0.5, 0.8, 2.3])
@pytest.mark.parametrize("even", [False, True])
def test_resampling_scales_the_width_about_the_origin(zoom, even):
    psf = psf_shape.resample(np.pad(psf_models.gaussian(8), (int(even), 0)), [zoom, zoom])
    assert psf_shape.fwhm(psf)[0] == pytest.approx(8 * zoom, rel=0.03)
    assert ndimage.center_of_mass(psf) == pytest.approx([n // 2 for n in psf.shape], abs=0.01)


@pytest.mark.parametrize("spoil", [lambda p: np.pad(p, [(0, 20), (12, 0)]), np.fft.ifftshift])
def test_a_displaced_psf_is_noticed_and_recentred(spoil):
    psf = spoil(psf_models.gaussian(3))
    assert psf_shape.displacement(psf) is not None
    centred = psf_shape.recentre(psf)
    assert np.unravel_index(centred.argmax(), centred.shape) == tuple(n // 2 for n in centred.shape)
    assert centred.sum() == pytest.approx(1)


def test_a_shake_is_not_called_displaced():
    rng = np.random.default_rng(0)
    assert all(psf_shape.displacement(psf_models.shake(20, rng)) is None for _ in range(20))


def beads(places, fluxes, shape=(160, 160), sigma=1.7):
    grid = np.indices(shape)
    spots = (
        np.exp(-sum((g - p) ** 2 for g, p in zip(grid, at, strict=True)) / (2 * sigma**2))
        for at in places
    )
    light = sum(flux * spot for flux, spot in zip(fluxes, spots, strict=True))
    return np.random.default_rng(0).poisson(light + 100).clip(max=65535).astype(np.uint16)


LONE = [(30.3, 30.5), (30.5, 80.1), (80.8, 30.4), (125.5, 125.5)]


def test_beads_are_found_sorted_and_aligned():
    spoilt = [(80, 80), (84, 86), (125, 60), (2, 130)]
    image = beads(LONE + spoilt, [9000] * 6 + [3e5, 9000])
    image[60, 125] = 30_000  # a hot pixel
    found = measure_psf(image)
    assert found.rejected == {"crowded": 2, "saturated": 1, "at the edge": 1}
    np.testing.assert_allclose(sorted(found.used.tolist()), sorted(LONE), atol=0.05)
    assert found.fwhm == pytest.approx((4.0, 4.0), rel=0.02)
    assert abs(found.psf[0].mean()) < 1e-3 * found.psf.max()


def test_marked_beads_are_the_ones_used():
    found = measure_psf(beads(LONE, [9000] * 4), points=np.array([[32, 29], [124, 127]]), size=15)
    np.testing.assert_allclose(found.used, [LONE[0], LONE[3]], atol=0.05)
    assert found.psf.shape == (15, 15)


def test_beads_in_a_stack():
    stack = np.zeros((25, 70, 70))
    stack[12, 20, 20] = stack[11, 48, 45] = 4e5
    stack = np.random.default_rng(0).poisson(ndimage.convolve(stack, psf_3d(1.8, 1.2)) + 50)
    assert measure_psf(stack).fwhm == pytest.approx((4.24, 2.83, 2.83), rel=0.05)


def test_no_beads_is_an_error():
    with pytest.raises(InputError, match="No bead or star"):
        measure_psf(np.random.default_rng(0).poisson(100, (64, 64)))


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_mosaic_is_balanced_to_grey_and_keeps_its_colours_in_place(pattern):
    scene = np.ones((40, 60, 3))
    for channel in range(3):
        scene[:, 20 * channel : 20 * channel + 20, channel] = 4
    mosaic = np.zeros((40, 60))
    for colour, (row, column) in zip(pattern, np.ndindex(2, 2), strict=True):
        channel = "RGB".index(colour)
        mosaic[row::2, column::2] = scene[row::2, column::2, channel] * (0.5, 1.3, 0.9)[channel]
    inner = np.s_[:, [8, 30, 50]]
    assert rms(develop(mosaic + 100, pattern, 100)[inner] - 100, scene[inner]) < 1e-3


OIL = Microscope(1.4, 0.52, 1.515, pixel=0.05, z_step=0.1)


def test_a_watery_sample_under_oil_draws_the_focus_out_with_depth_and_keeps_it_centred():
    psfs = [replace(OIL, sample_index=1.33, depth=d).psf((61, 21, 21)) for d in (0, 5, 20)]
    axial = [psf_shape.fwhm(psf)[0] for psf in psfs]
    assert axial[0] < axial[1] < axial[2]
    assert all(abs(psf[:, 10, 10].argmax() - 30) <= 1 for psf in psfs)
    assert np.abs(psfs[2] - psfs[2][::-1]).max() > 0.1 * psfs[2].max()
    matched = replace(OIL, sample_index=1.515, depth=20).psf((21, 21, 21))
    np.testing.assert_allclose(matched, OIL.psf((21, 21, 21)))


def test_two_photon_widths_are_those_of_zipfel_williams_and_webb():
    """Nature Biotechnology 21, 2003, figure 4c, for an NA up to 0.7."""
    scope = Microscope(0.7, 0.52, 1.333, 0.05, 0.1, excitation=0.9, two_photon=True)
    axial, lateral, _ = psf_shape.fwhm(scope.psf()) * np.array([0.1, 0.05, 0.05])
    to_fwhm = 2 * np.sqrt(np.log(2) / 2)
    assert lateral == pytest.approx(to_fwhm * 0.320 * 0.9 / 0.7, rel=0.05)
    assert axial == pytest.approx(
        to_fwhm * 0.532 * 0.9 / (1.333 - np.sqrt(1.333**2 - 0.49)), rel=0.05
    )


def test_a_light_sheet_sets_the_depth_and_leaves_the_width():
    wide = Microscope(0.5, 0.52, 1.333, 0.1, 0.2)
    plain, sheet = (
        psf_shape.fwhm(scope.psf((61, 31, 31))) for scope in (wide, replace(wide, sheet=1.5))
    )
    assert sheet[1] == pytest.approx(plain[1])
    assert 1.3 < 0.2 * sheet[0] < 1.5

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage
from support import PSF, blurred

from napari_phdnet import restore
from napari_phdnet.camera.bayer import develop
from napari_phdnet.camera.chroma import neutralise_noise, without_checkerboard
from napari_phdnet.camera.curve import Srgb

NOISE = np.full((64, 64), 10.0)
SPOT = np.exp(-np.square(np.indices((64, 64)) - 32).sum(0) / 2.4)


def test_a_checkerboard_on_the_sky_goes():
    mosaic = np.tile([[50.0, 104], [96, 30]], (32, 32))
    rgb = np.repeat(mosaic[..., None], 3, -1)
    np.testing.assert_allclose(without_checkerboard(rgb, NOISE), mosaic.mean(), atol=0.5)


def test_bars_near_the_noise_stay():
    bars = 100 + 15 * np.sin(2 * np.pi * np.indices((64, 64, 3))[1] / 6)
    assert without_checkerboard(bars, NOISE).std() > 0.93 * bars.std()


def test_a_faint_star_in_one_green_pixel_is_no_cross():
    mosaic = np.full((64, 64), 100.0)
    mosaic[32, 33] += 60
    star = without_checkerboard(develop(mosaic, "RGGB", 0), NOISE).mean(-1) - 100
    middle, side, corner = star[32, 33], star[32, 34], star[33, 34]
    assert corner / side == pytest.approx(side / middle, rel=0.3)  # As in a Gaussian.


def test_a_bright_sharp_star_keeps_its_greens_and_gets_no_ring():
    rgb = develop(100 + 2e4 * np.roll(SPOT, 1, 0) ** 2, "RGGB", 0)
    assert np.abs(without_checkerboard(rgb, NOISE) - rgb).max() < 10


def test_a_stars_colour_does_not_spread_into_a_halo():
    rgb = 100 + SPOT[..., None] * [40, 100, 40]
    assert np.ptp(neutralise_noise(rgb, NOISE, 1.5)[32, 37:], axis=-1).max() < 0.1


def test_a_faint_star_in_one_colour_takes_the_skys_colour_and_keeps_its_light():
    rgb = [120, 100, 90] + SPOT[..., None] * [0, 12, 0]
    neutral = neutralise_noise(rgb, NOISE)
    assert np.ptp(neutral[32, 32] - [120, 100, 90]) < 1.5
    np.testing.assert_allclose(neutral.sum(-1), rgb.sum(-1), rtol=1e-6)


def test_a_bright_star_and_a_faint_nebula_keep_their_colours():
    nebula = ndimage.gaussian_filter(1.0 * (np.indices((64, 64))[1] > 32), 12)
    rgb = 100 + SPOT[..., None] * [3000, 1000, 200] + nebula[..., None] * [8, 0, 0]
    assert np.abs(neutralise_noise(rgb, NOISE) - rgb).max() < 3


STARS = np.s_[19::39, 19::39]


def debayered_stars():
    scene = np.full((160, 160), 400.0)
    scene[STARS] += 1500
    raw = np.random.default_rng(0).poisson(blurred(scene))
    sites = np.tile(np.eye(3)[[[0, 1], [1, 2]]], (80, 80, 1))
    total, weight = (
        ndimage.convolve(a, np.outer([1, 2, 1], [1, 2, 1])[..., None])
        for a in (raw[..., None] * sites, sites)
    )
    return total / weight


def test_faint_white_stars_of_a_debayered_frame_stay_white_unless_it_is_for_measuring():
    viewed, measured = (restore(debayered_stars(), PSF, quantitative=q) for q in (False, True))
    light = viewed.image[STARS] - np.median(viewed.image, (0, 1))
    assert np.ptp(light, axis=-1).mean() < 0.3 * light.mean()
    assert np.ptp(measured.image[STARS], axis=-1).mean() > 3 * np.ptp(light, axis=-1).mean()
    assert "taken as debayered" in " ".join(viewed.notes)
    assert "taken as debayered" not in " ".join(measured.notes)


def test_the_planes_of_a_fits_file_are_colours_and_the_channels_of_a_micrograph_are_not(tmp_path):
    planes = np.moveaxis(debayered_stars(), -1, 0)
    fits.writeto(tmp_path / "rgb.fits", planes)
    colours, channels = (restore(tmp_path / "rgb.fits", PSF, axes=axes) for axes in (None, "CYX"))
    assert (
        np.ptp(colours.image, axis=0)[STARS].mean()
        < np.ptp(channels.image, axis=0)[STARS].mean() / 3
    )
    np.testing.assert_allclose(channels.image[0], restore(planes[0], PSF).image, rtol=0.02)


def test_three_frames_of_a_movie_are_no_colours(tmp_path):
    fits.writeto(tmp_path / "movie.fits", np.moveaxis(debayered_stars()[:96, :96], -1, 0))
    result = restore(tmp_path / "movie.fits", PSF, temporal=True)
    assert "taken as debayered" not in " ".join(result.notes)


def test_the_padding_of_a_debayered_picture_keeps_its_value():
    result = restore(np.pad(debayered_stars()[:96], [(0, 0), (24, 0), (0, 0)]), PSF)
    assert "taken as debayered" in " ".join(result.notes)
    assert not result.image[:, :24].any()


def test_a_rate_has_the_colours_of_its_counts():
    picture = debayered_stars()[:96, :96] * [1.5, 1, 1]
    counts = restore(picture, PSF, offset=0)
    rate = restore(picture, PSF, offset=0, exposure=np.full(picture.shape, 1000))
    assert "taken as debayered" in " ".join(rate.notes)
    np.testing.assert_allclose(1000 * rate.image, counts.image, rtol=0.05)


def test_a_blank_colour_and_a_series_are_left_alone():
    picture = debayered_stars()[:96, :96]
    for image in (picture[None], picture * [1, 1, np.nan]):
        assert "taken as debayered" not in " ".join(restore(image, PSF).notes)


def test_a_picture_with_the_srgb_curve_is_neutralised_too():
    picture = Srgb(1.0).redo(debayered_stars() / 4000)
    colours, channels = (restore(picture, PSF, curve="srgb", axes=a).image for a in ("YXS", "YXC"))
    assert np.ptp(colours[STARS], axis=-1).mean() < np.ptp(channels[STARS], axis=-1).mean() / 2

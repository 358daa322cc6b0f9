import numpy as np
import pytest
import tifffile
from scipy import ndimage
from support import blobs, blurred, observe, shared

from napari_phdnet.camera.estimate import estimate_camera
from napari_phdnet.camera.noise import measure_noise
from napari_phdnet.camera.survey import survey


def estimate(image, **known):
    return estimate_camera(
        measure_noise([survey(image, [], 1, False).blocks]), image.ravel(), **known
    )


def frame(peak, gain, offset, read_noise, sharing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    scene = ndimage.zoom(blobs((96, 96), peak, peak / 20, seed), 3, order=1)
    photons = observe(scene, seed=seed) + rng.normal(0, read_noise, scene.shape)
    return np.round(offset + gain * ndimage.gaussian_filter(photons, sharing))


@pytest.mark.parametrize("peak", [5, 100, 5000])
@pytest.mark.parametrize("sharing", [0, (0, 0.55), 0.6])
def test_the_gain_is_within_15_percent_even_if_neighbours_share_noise(peak, sharing):
    camera = estimate(frame(peak, 7.3, 100, 1.2, sharing))
    assert camera.gain == pytest.approx(7.3, rel=0.15)
    assert camera.warning is None
    assert not camera.counts


@pytest.mark.parametrize("level", [0.002, 0.3, 20, 3000])
def test_photon_counts_are_recognised(level):
    camera = estimate(observe(blobs((200, 200), 2 * level, level / 2)))
    assert (camera.gain, camera.offset, camera.counts) == (1, 0, True)


def test_whole_numbers_from_a_camera_are_not_taken_for_counts():
    assert not estimate(frame(100, 2.2, 100, 1.5)).counts


def test_read_noise_is_found_once_the_offset_is_known():
    assert estimate(frame(30, 4, 500, 3), offset=500).read_noise == pytest.approx(3, rel=0.15)


def test_a_subtracted_sky_comes_back_as_the_offset():
    counts = observe(blobs((200, 200), 300, 400)) + np.random.default_rng(1).normal(
        0, 0.3, (200, 200)
    )
    assert estimate(counts - 400, gain=1).zero == pytest.approx(-400, rel=0.1)


@pytest.mark.parametrize(
    "image",
    [
        np.random.default_rng(0).normal(5, 1, (128, 128)),
        blurred(blobs()),
        np.random.default_rng(0).random((5, 6)),
    ],
    ids=["even noise", "no noise", "tiny"],
)
def test_where_the_data_cannot_tell_it_names_the_setting(image):
    camera = estimate(image)
    assert "Set the gain" in camera.warning
    assert camera.gain > 0


def test_a_gain_far_from_the_noise_is_questioned():
    assert "Check the gain" in estimate(frame(100, 10, 100, 1), gain=0.1).warning


@pytest.mark.parametrize(("name", "gain"), [("BPAE-B", 4.46), ("BPAE-G", 4.84), ("fish", 24.57)])
def test_real_confocal_frames(name, gain):
    image = tifffile.imread(shared(f"real/fmd_confocal-{name}-noisy.tif"))
    assert estimate(image).gain == pytest.approx(gain, rel=0.15)


def bodies(photons, side=320):
    """Of even brightness, on a dim background."""
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(side, side)), 9)
    return photons * (0.05 + ndimage.gaussian_filter(1.0 * (field > 0), 1.5))


def amplified(light, pulse_shape, seed=0):
    """Pulses of 10 ADU in the mean, whose spread raises the variance by 1 / pulse_shape."""
    rng = np.random.default_rng(seed)
    pulses = rng.gamma(pulse_shape * rng.poisson(light), 10 / pulse_shape)
    return (20 + pulses + rng.normal(0, 0.7, light.shape)).round()


@pytest.mark.parametrize("photons", [0.1, 1, 10])
@pytest.mark.parametrize("pulse_shape", [1, 4, 1000], ids=["EMCCD", "photomultiplier", "counter"])
def test_the_gain_of_a_dim_amplified_image_includes_its_excess_noise(photons, pulse_shape):
    camera = estimate(amplified(bodies(photons), pulse_shape))
    assert camera.gain == pytest.approx(10 * (1 + 1 / pulse_shape), rel=0.12)
    assert camera.zero == pytest.approx(20, abs=0.3 * photons + 0.1)


@pytest.mark.parametrize("photons", [1, 3, 10])
def test_a_few_pulses_on_a_dark_background_do_not_outweigh_the_specimen(photons):
    y, x = np.indices((256, 256))
    nuclei = ndimage.gaussian_filter(1.0 * (np.hypot(y % 85 - 42, x % 85 - 42) < 22), 0.8)
    gains = [estimate(amplified(photons * nuclei + 0.02, 2, seed)).gain for seed in range(6)]
    assert 0.92 < min(gains) / 15 < max(gains) / 15 < 1.15


def test_hot_pixels_are_not_taken_for_large_pulses():
    image = amplified(bodies(1), 4)
    image[tuple(np.random.default_rng(1).integers(0, 320, (2, 60)))] += 3000
    assert estimate(image).gain == pytest.approx(12.5, rel=0.1)


def test_a_dim_image_of_one_brightness_gets_no_less_than_its_gain():
    assert 12.5 < estimate(amplified(np.full((256, 256), 0.2), 4)).gain < 20


@pytest.mark.parametrize("sigma", [0.6, 0.8])
def test_bright_undersampled_stars_do_not_pass_for_noise_on_the_sky(sigma):
    rng, (y, x) = np.random.default_rng(0), np.indices((128, 128))
    stars = zip(np.geomspace(3e3, 1e5, 40), rng.uniform(0, 128, (40, 2)), strict=True)
    light = sum(f * np.exp(-((y - i) ** 2 + (x - j) ** 2) / (2 * sigma**2)) for f, (i, j) in stars)
    camera = estimate(500 + 4 * rng.poisson(1000 + light / 3) + rng.normal(0, 2, y.shape))
    assert camera.gain * (4500 - camera.zero) == pytest.approx(16_000, rel=0.15)


def crowded(fwhm, count, sky=400, side=192):
    """Stars of 300 to 100,000 photons between the pixels, at 2.3 ADU per photon."""
    rng, axis = np.random.default_rng(0), np.arange(side)
    rows, columns = 2.0 ** -((2 * (axis - rng.uniform(0, side, (2, count, 1))) / fwhm) ** 2)
    fluxes = np.geomspace(300, 1e5, count) / (1.133 * fwhm**2)
    return 500 + 2.3 * (
        rng.poisson(sky + rows.T * fluxes @ columns) + rng.normal(0, 1, (side, side))
    )


@pytest.mark.parametrize("fwhm", [1.1, 1.4, 1.8])
@pytest.mark.parametrize("count", [150, 800])
def test_crowded_undersampled_stars_do_not_pass_for_shot_noise(fwhm, count):
    camera = estimate(crowded(fwhm, count))
    assert 0.7 < camera.gain / 2.3 < 2.5
    assert camera.gain * (500 + 2.3 * 400 - camera.zero) == pytest.approx(2.3**2 * 400, rel=0.3)


def test_a_field_without_an_empty_block_does_not_pass_for_enlarged_noise():
    camera = estimate(crowded(2.2, 1500))
    assert 0.7 < camera.gain / 2.3 < 10


@pytest.mark.parametrize("sites", [[[1, 0], [0, 0]], [[1, 0], [0, 1]]], ids=["red", "green"])
def test_a_debayered_star_field_has_the_noise_of_its_sky(sites):
    known, tent = np.tile(sites, (96, 96)), np.outer([1, 2, 1], [1, 2, 1.0])
    total, weight = (ndimage.convolve(1.0 * a, tent) for a in (crowded(3, 400) * known, known))
    camera = estimate(total / weight)
    variance = camera.gain * (500 + 2.3 * 400 - camera.zero)
    assert 0.7 < variance / (2.3**2 * 400 / known.mean()) < 2


def test_sparse_pulses_are_not_taken_for_stars():
    assert estimate(amplified(bodies(0.02), 2)).gain == pytest.approx(15, rel=0.3)


def test_the_noise_of_a_bright_field_is_measured_between_its_dark_cells():
    light = 30_000 - ndimage.gaussian_filter(blobs((192, 192), 9000, 0), 0.3)
    camera = estimate(1.5 * np.random.default_rng(0).poisson(light) + 0.1)
    assert camera.gain * (45_000 - camera.zero) == pytest.approx(1.5 * 45_000, rel=0.3)
    assert camera.offset > -1

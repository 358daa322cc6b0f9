import numpy as np
import pytest
from scipy import ndimage, signal
from support import blobs, blurred

from napari_phdnet import restore
from napari_phdnet.camera.noise import measure_noise
from napari_phdnet.camera.survey import survey

LIGHT = ndimage.zoom(blobs((64, 64), 10, 1), 4, order=3).clip(0)
TEXTURE = blurred(LIGHT) * np.random.default_rng(0).uniform(15, 25, LIGHT.shape)
"""Finer than any PSF allows, so that in one frame it looks like noise."""


def counts(light, seed=0):
    return np.random.default_rng(seed).poisson(light).astype(float)


def measured(*frames):
    return measure_noise([survey(frame, [], 1, False).blocks for frame in frames])


def test_white_noise_has_no_correlation():
    assert measured(counts(LIGHT)).correlation_factor == 1


@pytest.mark.parametrize("trail", [0.3, 0.5])
def test_a_slow_amplifier_hides_no_noise_along_the_scan_lines(trail):
    noise = measured(signal.lfilter([1 - trail], [1, -trail], counts(LIGHT)))
    assert noise.correlation_factor > 2
    assert noise.transfer.slope == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("trail", [0.3, 0.6])
def test_the_white_read_noise_of_a_dark_background_does_not_hide_a_trail(trail):
    rng, (y, x) = np.random.default_rng(0), np.indices((256, 256))
    nuclei = 0.4 * (np.hypot(y % 64 - 32, x % 64 - 32) < 18) + 0.01
    pulses = signal.lfilter([1 - trail], [1, -trail], rng.gamma(2 * rng.poisson(nuclei), 1 / 2))
    noise = measured(pulses + rng.normal(0, 0.06, nuclei.shape))
    assert 0.75 < noise.transfer.slope / 1.5 < 1.2


def debayered(frame):
    sites = np.tile([[1, 0], [0, 0]], (128, 128))
    return ndimage.convolve(frame * sites, np.outer([1, 2, 1], [1, 2, 1]) / 4)


def test_a_debayered_colour_has_the_noise_of_its_few_pixels():
    noise = measured(debayered(counts(LIGHT)))
    assert noise.spectra.bin_size == 2
    assert noise.transfer.slope == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("zoom", [2, 3, 4, 5])
@pytest.mark.parametrize(("order", "grid_mode"), [(1, False), (3, True)], ids=["linear", "cubic"])
def test_an_enlarged_image_has_no_less_than_the_noise_of_its_few_pixels(zoom, order, grid_mode):
    frame = counts(LIGHT[::2, ::2])
    noise = measured(ndimage.zoom(frame, zoom, order=order, grid_mode=grid_mode, mode="reflect"))
    assert 0.8 < noise.transfer.variance / (zoom**2 * noise.transfer.level) < 2.5


@pytest.mark.parametrize("photons", [50, 100])
def test_a_bright_texture_does_not_pass_for_a_debayered_colours_noise(photons):
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 2)
    noise = measured(debayered(counts(photons * np.exp(0.4 * texture / texture.std()))))
    assert noise.spectra.bin_size == 2
    assert 1 < noise.transfer.variance / (4 * noise.transfer.level) < 7


def test_differences_of_frames_tell_fine_texture_from_noise():
    light = np.where(LIGHT > 3, TEXTURE, 20 * LIGHT)
    frames = [counts(light, seed) for seed in range(3)]
    assert measured(frames[0]).transfer.slope > 1.5
    assert measured(*frames).transfer.slope == pytest.approx(1, rel=0.05)


def test_a_run_takes_the_differences_of_a_series():
    light = np.where(LIGHT > 3, TEXTURE, 20 * LIGHT)[:96, :96]
    movie = 100 + 2.5 * np.array([counts(light, seed) for seed in range(3)])
    movie += np.random.default_rng(0).normal(0, 2, movie.shape)
    result = restore(movie, np.ones((1, 1)), axes="TYX", method="wiener")
    assert result.record["frames"][0]["gain"] == pytest.approx(2.5, rel=0.1)


@pytest.mark.parametrize("second", [1, 0.9], ids=["copy", "scaled copy"])
def test_frames_that_share_their_noise_are_not_subtracted(second):
    frame = counts(LIGHT)
    assert measured(frame, second * frame).transfer.slope == pytest.approx(1, rel=0.12)


def test_a_fixed_pattern_still_counts_as_noise():
    pattern = np.random.default_rng(9).normal(0, 2.5, LIGHT.shape)
    transfer = measured(*(counts(LIGHT + 9, seed) + pattern for seed in range(3))).transfer
    assert transfer.variance == pytest.approx(transfer.level + 2.5**2, rel=0.08)

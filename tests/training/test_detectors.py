"""The noise and the weights of training examples."""

import numpy as np
import pytest
from support import blobs

from napari_phdnet.training.detectors import draw_counts, draw_weight


@pytest.mark.parametrize("photons", [0.3, 20])
def test_counts_keep_their_mean_and_have_about_poisson_noise(photons):
    rng = np.random.default_rng(0)
    draws = np.array([draw_counts(rng, np.full((128, 128), photons), 3) for _ in range(20)])
    np.testing.assert_allclose(draws.mean((1, 2)), photons, rtol=0.06)
    assert np.median(draws.var((1, 2))) == pytest.approx(photons, rel=0.1)
    assert draws.var((1, 2)).max() < 1.4 * photons


@pytest.mark.parametrize("shape", [(48, 48), (12, 24, 24)])
def test_weights_are_positive_and_1_where_the_light_is(shape):
    rng, light = np.random.default_rng(0), blobs(shape)
    for weight in (draw_weight(rng, light) for _ in range(12)):
        assert weight.shape == shape
        assert weight.min() > 0
        assert np.average(weight, weights=light) == pytest.approx(1, abs=1e-4)


def test_some_pulses_trail_along_the_rows_alone():
    rng = np.random.default_rng(0)
    noise = np.array([draw_counts(rng, np.full((128, 128), 0.5), 3) - 0.5 for _ in range(40)])
    along, across = (
        (noise * np.roll(noise, 1, axis)).mean((1, 2)) / noise.var((1, 2)) for axis in (2, 1)
    )
    skewness = (noise**3).mean((1, 2)) / noise.std((1, 2)) ** 3
    trailing = (along > 0.1) & (abs(across) < 0.03)
    assert skewness[trailing].max() > 1.5  # Shared Poisson noise of this level has under 1.42.

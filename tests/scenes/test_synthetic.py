from itertools import product

import numpy as np
import pytest
from scipy import ndimage

from napari_phdnet.psf.shape import is_ring
from napari_phdnet.scenes import kernels, synthetic

SHAPE = (12, 24, 24)


def draws(make, *arguments, count=15):
    return [make(np.random.default_rng(seed), *arguments) for seed in range(count)]


@pytest.mark.parametrize(
    ("make", "shape"),
    [
        *product([synthetic.specimen, synthetic.softened, synthetic.haze], [(32, 32), SHAPE]),
        (synthetic.bare, SHAPE),
        (synthetic.tissue, (32, 32)),
    ],
)
def test_a_stain_is_light_with_a_mean_of_1(make, shape):
    for scene in draws(make, shape):
        assert scene.shape == shape
        assert scene.min() >= 0
        assert scene.mean() == pytest.approx(1, abs=1e-3)


def test_most_stars_out_of_focus_are_rings():
    rings = draws(kernels.ring, 20)
    np.testing.assert_allclose([ring.sum() for ring in rings], 1)
    assert np.mean([is_ring(ring) for ring in rings]) > 0.5


def test_an_unresolved_source_lights_single_voxels():
    for scene in draws(synthetic.unresolved, SHAPE, np.array([2, 1, 1])):
        # Light shared between neighbours would leave some of them with next to none.
        assert scene[scene > 0].min() > 1e-3 * scene.max()
        assert 0 < np.mean(scene > 0) < 0.2


def test_a_softened_specimen_has_far_less_fine_detail():
    def detail(scene):
        return np.std(scene - ndimage.uniform_filter(scene, 3, mode="wrap")) / np.std(scene)

    soft, crisp = (
        np.median([detail(scene) for scene in draws(make, SHAPE)])
        for make in (synthetic.softened, synthetic.specimen)
    )
    assert soft < 0.6 * crisp

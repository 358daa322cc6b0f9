from itertools import islice

import numpy as np
import torch
from scenes import psf_3d

from napari_phdnet.physics.blur import Blur
from napari_phdnet.solvers.admm import Problem
from napari_phdnet.solvers.classic import richardson_lucy
from napari_phdnet.solvers.guides import guides

TRUTH = torch.ones(1, 1, 12, 16, 16)
TRUTH[0, 0, 6, 3:12, 8] = TRUTH[0, 0, 3, 4, 4] = 3000
BLUR = Blur(torch.tensor(psf_3d(), dtype=torch.float32)[None, None], TRUTH.shape[2:])


def problem(y, observed):
    one = torch.ones(1, 1, 1, 1, 1)
    return Problem(y, observed, BLUR, 3 * y.mean() * one, one, 30 * one)


def test_momentum_goes_further_than_four_times_as_many_plain_iterations():
    posed = problem(BLUR(TRUTH), TRUTH > 0)
    errors = [float((x - TRUTH).norm()) for x in guides(posed, [9, 22, 52])]
    *_, plain = islice(richardson_lucy(posed, stop_early=False), 208)
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < (plain.z - TRUTH).norm()


def test_no_photons_and_no_observed_pixel_give_finite_guides():
    for observed in (TRUTH > 0, TRUTH < 0):
        (guide,) = guides(problem(0 * TRUTH, observed), [52])
        assert np.isfinite(guide.numpy()).all()
        assert 0 <= guide.min() <= guide.max() < 1

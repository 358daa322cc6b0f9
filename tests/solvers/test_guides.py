from itertools import islice, pairwise

import numpy as np
import pytest
import torch
from support import psf_3d

from napari_phdnet.physics.blur import Blur
from napari_phdnet.solvers.admm import Problem
from napari_phdnet.solvers.classic import richardson_lucy
from napari_phdnet.solvers.guides import BRISK, GENTLE, Pace, band_noise, guides
from napari_phdnet.training.recipes import PRESETS

BOLD = Pace(*PRESETS["volume"].architecture["pace"])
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


def test_the_brisk_pace_goes_further_in_40_iterations_than_the_gentle_one_in_70():
    posed = problem(BLUR(TRUTH), TRUTH > 0)
    (brisk,), (gentle,) = guides(posed, [40], BRISK), guides(posed, [70], GENTLE)
    assert (brisk - TRUTH).norm() < (gentle - TRUTH).norm()


def test_the_volume_models_pace_goes_as_far_in_30_as_the_brisk_one_in_36():
    posed = problem(BLUR(TRUTH), TRUTH > 0)
    (bold,), (brisk,) = guides(posed, [30], BOLD), guides(posed, [36], BRISK)
    assert (bold - TRUTH).norm() < (brisk - TRUTH).norm()


def test_guides_go_on_from_a_start():
    posed = problem(BLUR(TRUTH), TRUTH > 0)
    (first,), (kept,) = guides(posed, [8], BRISK), guides(posed, [8], BRISK, start=TRUTH)
    (second,) = guides(posed, [8], BRISK, start=first)
    assert (second - TRUTH).norm() < 0.9 * (first - TRUTH).norm()
    torch.testing.assert_close(kept, TRUTH, atol=0, rtol=0.01)


def test_no_photons_and_no_observed_pixel_give_finite_guides():
    for observed in (TRUTH > 0, TRUTH < 0):
        (guide,) = guides(problem(0 * TRUTH, observed), [52])
        assert np.isfinite(guide.numpy()).all()
        assert 0 <= guide.min() <= guide.max() < 1


@pytest.mark.parametrize("pace", [GENTLE, BRISK, BOLD])
def test_band_noise_is_what_a_flat_field_gives(pace):
    shape, level, stops = (1, 1, 32, 32, 32), 1e4, [1, 4, 12, 32]
    y = torch.poisson(torch.full(shape, level), torch.Generator().manual_seed(0))
    blur, one = Blur(BLUR.psf, shape[2:]), torch.ones(1, 1, 1, 1, 1)
    rough = guides(Problem(y, y > 0, blur, one, 0 * one, one), stops, pace)
    measured = [float((b - a).var() / level) for a, b in pairwise([level, *rough])]
    assert [float(noise) for noise in band_noise(blur, stops, pace)] == pytest.approx(
        measured, rel=0.2
    )

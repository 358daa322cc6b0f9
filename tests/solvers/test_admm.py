from itertools import islice

import numpy as np
import pytest
import torch
from scipy import optimize
from skimage import restoration

from napari_phdnet.physics.blur import Blur
from napari_phdnet.solvers import classic, pnp
from napari_phdnet.solvers.admm import Penalties, Problem, State, deblur, three_operator


def problem(shape=(8, 9), holes=True):
    rng = np.random.default_rng(0)
    psf = torch.from_numpy(rng.random((3, 4)))[None, None]
    y = torch.from_numpy(rng.poisson(10, shape)).double()[None, None]
    observed = torch.from_numpy(rng.random(shape) > 0.2 * holes)[None, None]
    one = torch.ones(1, 1, 1, 1).double()
    return Problem(y, observed, Blur(psf / psf.sum(), shape), 30 * one, 0 * one, 30 * one)


def minimise(cost, start):
    def with_gradient(flat):
        x = torch.from_numpy(flat).view_as(start).requires_grad_()
        (value := cost(x)).backward()
        return value.item(), x.grad.numpy().ravel()

    options = {"ftol": 1e-15, "gtol": 1e-10}
    best = optimize.minimize(
        with_gradient, start.numpy().ravel(), jac=True, method="L-BFGS-B", options=options
    )
    return torch.from_numpy(best.x).view_as(start)


def likelihood(p, x):
    return ((p.blur(x) - p.y * p.blur(x).log()) * p.observed).sum()


def test_the_x_step_is_the_minimiser():
    p = problem()
    sharp, blurred, r = p.y.flip(2), p.y, torch.tensor(7.0)
    best = minimise(
        lambda x: (x - sharp).square().sum() + r * (p.blur(x) - blurred).square().sum(), p.y
    )
    x, Hx = deblur(p.blur, sharp, blurred, r)
    torch.testing.assert_close(x, best, atol=1e-5, rtol=0)
    torch.testing.assert_close(Hx, p.blur(x))


@pytest.mark.parametrize("duals_last", [False, True])
def test_with_a_convex_prior_it_converges_to_the_map_estimate(duals_last):
    """The prior is λ/2·‖x − 8‖², whose prox is a weighted mean. Some pixels are unobserved."""
    p, weight, rho1, rho2 = problem(), 0.05, 0.1, 0.2
    penalties = Penalties(torch.tensor(rho2).double(), torch.tensor(rho2 / rho1).double())
    states = three_operator(
        p,
        p.y,
        lambda _, x: (rho1 * x + weight * 8) / (rho1 + weight),
        lambda _: penalties,
        duals_last=duals_last,
    )
    last = list(islice(states, 300))[-1]
    best = minimise(lambda x: likelihood(p, x) + weight / 2 * (x - 8).square().sum(), p.y + 1)
    for ours, theirs in ((last.z, best), (last.x, best), (last.v, p.blur(best))):
        torch.testing.assert_close(ours, theirs, atol=1e-4, rtol=0)


def test_the_two_operator_x_step_is_the_minimiser():
    p = problem()
    target = p.y.flip(3) + 1
    best = minimise(lambda x: likelihood(p, x) + 0.3 / 2 * (x - target).square().sum(), target)
    torch.testing.assert_close(pnp.likelihood_prox(p, target, 0.3, target), best, atol=2e-3, rtol=0)


def test_richardson_lucy_agrees_with_scikit_image_away_from_the_edges():
    p = problem((60, 60), holes=False)
    psf = np.random.default_rng(0).random((3, 3))
    psf /= psf.sum()
    p = Problem(
        p.y,
        p.observed,
        Blur(torch.from_numpy(psf)[None, None], (60, 60)),
        p.alpha,
        p.floor,
        p.signal,
    )
    ours = list(islice(classic.richardson_lucy(p, stop_early=False), 5))[-1].z[0, 0]
    theirs = restoration.richardson_lucy(p.y[0, 0].numpy(), psf, 5, clip=False)
    np.testing.assert_allclose(ours[15:45, 15:45], theirs[15:45, 15:45], rtol=1e-6)


@pytest.mark.parametrize(("alpha", "rho"), [(5, 200), (10, 400), (20, 800), (40, 1000)])
def test_rho_starts_as_in_the_supplement(alpha, rho):
    assert pnp.Schedule(alpha).rho == rho


def test_rho_grows_only_when_progress_stalls_and_a_small_step_ends_it():
    schedule = pnp.Schedule(10)

    def move_to(value):
        return schedule.has_converged(State(torch.tensor([value]), torch.tensor([value])))

    assert not any(move_to(value) for value in (0.0, 8.0, 12.0))
    assert schedule.rho == 400
    assert not move_to(16.0)
    assert schedule.rho == pytest.approx(404)
    assert move_to(16.05)

"""Fitting a PSF's width to an image, and telling when it is too wide.

Two estimators are combined. The PSF regression network knows what scenes look like, and is seldom
far off. Cross-validation by Poisson thinning is far more exact where there is much light, but is
hardly sensitive to a PSF that is a little off, and is misled by correlated noise.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ...psf.pixels import FINEST, Estimate, read_blur
from ...psf.shape import in_focus, is_ring, widened, width
from ...psf.target import NYQUIST_FWHM
from ...psf.view import most_detailed
from .trials import HeldOut
from .views import Sample

CHECK_PIXELS = 600_000
_SIDE = 128
_NATS = 16.0
"""So many nats of the cross-validation weigh as much as one of the network's."""
_NARROWER_COSTS = 0.5
"""Of the evidence that a wider PSF needs. The narrow side is the safe one."""
_ENOUGH_TO_READ = 36_000
"""Pixels: four of the network's patches."""
_SUSPECT = 1.12
"""A PSF is tested further only if it is this many times as wide as the network's estimate."""
_PROOF = 3.5
"""Standard deviations, of both estimators together."""
_PROOF_AT_SECOND_LOOK = 4.0
"""Another look is another chance of a false alarm."""
_PROOF_ALONE = 4.5
"""Of the network alone. Clipping at black and shared noise both make a scene look sharper to it:
by a quarter in simulated confocal frames of which nearly half is black."""


def _held_out(seen: Sample) -> HeldOut | None:
    usable = seen.calibration.detector.white_noise
    return HeldOut(most_detailed(seen.views, _SIDE, 1)[0]) if usable else None


def _likeliest(
    held: HeldOut | None, kernel: Callable[[float], np.ndarray], start: float, error: float
) -> float:
    """The argument of ``kernel`` that both estimators like best, from the network's
    ``start`` and ``error``.
    """
    if held is None:
        return start
    step = float(np.clip(error / 2, 0.03, 0.05))

    @cache
    def merit(steps: int) -> float:
        likelihood = held.scores(kernel(start * np.exp(steps * step))).sum()
        doubt = abs(steps) * step / error * (_NARROWER_COSTS if steps < 0 else 1)
        return float(likelihood / _NATS - doubt)

    best = 0
    for stride in (2, 2, 2, 1):
        best = max((best, best - stride, best + stride), key=merit)
    return float(start * np.exp(best * step))


def fitted_estimate(seen: Sample, estimate: Estimate) -> np.ndarray:
    """The network's PSF, to the narrow side as far as it is in doubt."""
    if estimate.of_the_sky:
        return _fitted_to_the_sky(seen, estimate)
    # On cells, held-out photons know the width no better than the network.
    lacking = max(1 - seen.pixels / _ENOUGH_TO_READ, 0)
    fwhm = estimate.narrow_fwhm * np.exp(-lacking * estimate.error)
    if estimate.elongated and (held := _held_out(seen)):
        estimate = _with_likeliest_length(held, estimate, fwhm)
    return estimate.kernel(fwhm)


def _fitted_to_the_sky(seen: Sample, estimate: Estimate) -> np.ndarray:
    start = estimate.narrow_fwhm
    if (held := _held_out(seen)) is None:  # Nothing stops a wide PSF from breaking galaxies up.
        return estimate.kernel(start * np.exp(-estimate.sky * estimate.error))
    estimate = _with_likeliest_profile(held, estimate)
    if estimate.elongated:
        estimate = _with_likeliest_length(held, estimate, start)
    return estimate.kernel(_likeliest(held, estimate.kernel, start, estimate.error))


def _with_likeliest_length(held: HeldOut, estimate: Estimate, fwhm: float) -> Estimate:
    """The network hedges on the elongation, so a longer PSF gets a hearing too."""
    across, diagonal = estimate.elongation
    longer = replace(estimate, elongation=(1.6 * across, 1.6 * diagonal))
    return max((estimate, longer), key=lambda e: held.scores(e.kernel(fwhm)).sum())


def _with_likeliest_profile(held: HeldOut, estimate: Estimate) -> Estimate:
    """The network's blend of profiles, or one of the two that it favours."""
    pure, priors = np.eye(len(estimate.shares)), {estimate: 0.0}
    for i in np.argsort(estimate.shares)[-2:]:
        priors[replace(estimate, shares=tuple(pure[i]))] = np.log(estimate.shares[i])
    fwhm = estimate.narrow_fwhm
    return max(priors, key=lambda e: priors[e] + held.scores(e.kernel(fwhm)).sum() / _NATS)


def best_scale(seen: Sample, psf: np.ndarray) -> float:
    """The factor that fits the ``psf``'s width to the image: 1 if there is no telling."""
    estimate = _reading(seen, psf := in_focus(psf))
    return 1.0 if estimate is None else _best_scale(_held_out(seen), psf, estimate)


def _reading(seen: Sample, psf: np.ndarray) -> Estimate | None:
    """To compare the ``psf`` with. Of a ring, the network would read the rim's thickness."""
    if seen.calibration.even or is_ring(psf):
        return None
    estimate = read_blur(seen.views, seen.calibration.detector.correlation_length)
    return estimate if estimate and estimate.telling else None


def _best_scale(held: HeldOut | None, psf: np.ndarray, estimate: Estimate) -> float:
    start = float(np.clip(estimate.fwhm / width(psf), 0.1, 3))
    return _likeliest(held, lambda scale: widened(psf, scale), start, estimate.error)


def excess_width(seen: Sample, psf: np.ndarray) -> float | None:
    """The ``psf``'s width over the one that the image supports, if both estimators find
    it too wide.

    Neither can tell an undersampled PSF from the size of the finest sources.
    """
    psf = in_focus(psf)
    if width(psf) < NYQUIST_FWHM or (estimate := _reading(seen, psf)) is None:
        return None
    ratio = width(psf) / np.hypot(estimate.fwhm, FINEST * estimate.sky**0.5)
    if ratio < _SUSPECT:
        return None
    # Each estimator's evidence, in standard deviations.
    by_network = np.log(ratio) / max(0.6 * estimate.error, 0.06)
    # On a small cut-out the network has one object to go by, and may be sure of a wrong answer.
    by_network = min(by_network, seen.pixels**0.5 / 32)
    if not seen.calibration.detector.white_noise:
        return float(ratio) if by_network > _PROOF_ALONE else None
    narrower, gains = widened(psf, 1 / max(ratio, 1.2)), np.zeros(0)
    patches = most_detailed(seen.views, _SIDE, 2)
    for patch, proof in zip(patches, (_PROOF, _PROOF_AT_SECOND_LOOK), strict=False):
        held = HeldOut(patch)
        gains = np.append(gains, held.scores(narrower) - held.scores(psf))
        by_photons = gains.sum() / (np.linalg.norm(gains) + 1e-9)
        if by_photons >= 1 and by_network + by_photons >= proof:
            break
    else:
        return None
    if min(by_network, by_photons) > 4:  # Beyond doubt, and not worth seven more solves.
        return float(ratio)
    excess = 1 / _best_scale(held, psf, estimate)
    return excess if excess > 1.1 else None

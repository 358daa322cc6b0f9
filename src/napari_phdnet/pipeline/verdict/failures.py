"""Red verdicts, each with its likeliest cause."""

import numpy as np

from ...camera.ripple import Ripple
from ...camera.weights import AGREEMENT, Weighting
from ...psf.shape import in_focus, is_ring, width
from ..execution.fit import Fit
from ..plan import Plan
from .symptoms import (
    LINEAR,
    STRETCHED,
    bright_noise,
    is_large,
    is_noise_approximate,
    is_structured,
    lacks_bias,
    off_centre,
    ripples,
    scatter,
)
from .value import Remedy, Verdict

_MOST_MISSING, _MOST_SATURATED = 0.9, 1e-3
"""Shares of the pixels. More saturated ones than this are enough to spoil the fit."""
_FLUX_TOLERANCE = 0.12
_LEAST_BINNED_RMS = 0.55
"""A sharp result follows some of the noise. With less left than this, the noise was overstated."""
_FOLLOWS_NOISE = 1.5
"""A FWHM in pixels. With less blur to take out, any result may follow the noise that closely."""
_WORSE_THAN_SMOOTHING = 1.07
_SLIGHT = 0.3
"""Of the misfit that plain smoothing leaves. On training scenes whose residual has structure,
the right PSF leaves less in 9 of 13, and one that is 20% too wide in 8 of 52."""
_UNDUE_ZEROS, _FEWEST_ZEROS = 0.005, 20
"""A share of the pixels, and a count."""
_STRONG_SMOOTHING = 2
"""A setting above this can leave structure in the residual by itself."""
_SLIGHTLY_OFF_CENTRE = 2.0
"""Pixels. A PSF that is further off is likely to be the wrong file, or stored for an FFT."""
_TRANSMITTED = 0.05
"""The modulation transfer above which a ripple is sharpened as if it were light."""
_UNEVEN = (0.03, 0.7)
"""The share of the image that is too noisy. The cores of bright stars can make up a little."""


def of_the_input(plan: Plan, fit: Fit) -> Verdict | None:
    calibrations = list(plan.cameras.calibrations.values())
    if not calibrations:
        return Verdict(
            "bad",
            "Nothing was restored: the image is of transmitted light. To restore it, give a PSF.",
        )
    if all(calibration.blank or calibration.even for calibration in calibrations):
        return Verdict(
            "bad", "It holds no image: every usable pixel of a frame has the same value."
        )
    if fit.missing > _MOST_MISSING * (fit.missing + fit.observed):
        return Verdict(
            "bad", "Nearly all pixels are masked or missing. Check the mask.", "bad pixels"
        )
    if sharpened := [ripple for ripple in ripples(plan) if _is_transmitted(plan, ripple)]:
        return Verdict(
            "bad",
            f"A ripple with a period of {sharpened[0].period:.1f} px runs through dark and bright "
            "parts alike, as electrical interference does, and it is sharpened as if it were "
            "light. Remove the pattern with a notch filter first, or mend its source.",
        )
    if bright_noise(plan) < STRETCHED:
        return Verdict(
            "bad",
            "The image has been stretched: its bright parts have less noise than its background, "
            "which no linear detector gives. No PSF holds after a stretch, so deconvolve the "
            "linear data and stretch the result. For an ordinary photograph, set curve to srgb.",
        )
    return None


def of_uneven_noise(plan: Plan, fit: Fit) -> Verdict | None:
    """Noise that is too high everywhere is a matter of the gain, which `of_the_fit` judges."""
    share = fit.noisy / max(fit.observed, 1)
    if not _UNEVEN[0] < share < _UNEVEN[1] or ripples(plan):
        return None
    if plan.frames.curve:
        remedy = "If the picture was stretched or processed, use the linear data"
    elif any(c.weighting != Weighting() for c in plan.cameras.calibrations.values()):
        remedy = "Check that the maps belong to this image"
    else:
        remedy = "Give a variance map"
    return Verdict(
        "bad",
        f"The noise is uneven: in {share:.0%} of the image it is over twice what is expected, and "
        f"comes out as false sources. {remedy}, or mask that part.",
    )


def _is_transmitted(plan: Plan, ripple: Ripple) -> bool:
    """By any channel's PSF."""

    def modulation(focus: np.ndarray) -> float:
        return float(abs(np.average(ripple.wave(focus.shape), weights=focus)))

    return any(modulation(in_focus(psf.kernel)) > _TRANSMITTED for psf in plan.psfs)


def _noise_setting(plan: Plan) -> str:
    """That which too small a residual calls into question."""
    least = min(c.weighting.scale for c in plan.cameras.calibrations.values())
    return "variance" if least < 1 / AGREEMENT else "gain"


def judge_psfs(plan: Plan) -> Verdict | None:
    if any(psf.upside_down for psf in plan.psfs):
        return Verdict(
            "bad",
            "The PSF is upside down: the stack fits it better with the direction of Z reversed. "
            "Refine it (refine_psf), which turns it over.",
            "refine",
        )
    if excess := max((psf.too_wide or 0 for psf in plan.psfs), default=0):
        return Verdict(
            "bad",
            f"The PSF is about {round(excess - 1, 1):.0%} too wide for this image, which invents "
            "detail. Refine it (refine_psf), or give a narrower one.",
            "refine",
        )
    if off_centre(plan) > _SLIGHTLY_OFF_CENTRE:
        return Verdict(
            "bad",
            "The PSF is off centre, so the result is shifted. Recentre it, unless that is meant.",
            "recentre",
        )
    return None


def of_the_fit(plan: Plan, fit: Fit) -> Verdict | None:
    if abs(fit.flux_ratio - 1) > _FLUX_TOLERANCE:
        return _blaming(plan, fit, f"The result holds {fit.flux_ratio:.0%} of the image's flux")
    slight = fit.over_smoothing < _SLIGHT and not _is_cut_off(plan, fit)
    if is_structured(plan, fit) and not slight:
        return _blaming(plan, fit, "Structure is left in the residual")
    if is_large(plan, fit) and not slight:
        symptom = "The residual is larger than the noise"
        if _is_cut_off(plan, fit) or ripples(plan) or plan.frames.curve:
            return _blaming(plan, fit, symptom)
        return Verdict("bad", f"{symptom}: check the gain, and look for bad pixels.", "bad pixels")
    follows_noise = any(width(psf.partial) < _FOLLOWS_NOISE for psf in plan.psfs)
    if fit.binned_rms < _LEAST_BINNED_RMS - scatter(fit) and not (
        is_noise_approximate(plan) or follows_noise or ripples(plan)
    ):
        if plan.settings.method == "richardson-lucy" and plan.settings.iterations:
            return Verdict(
                "bad",
                "The residual is smaller than the noise: Richardson-Lucy has fitted the noise, "
                "and amplified it. Use fewer iterations.",
            )
        return Verdict(
            "bad",
            "The residual is smaller than the noise, so the noise was overestimated and detail may "
            f"be smoothed away: check the {_noise_setting(plan)}.",
        )
    if fit.over_smoothing > _WORSE_THAN_SMOOTHING:
        return _blaming(plan, fit, "The result explains the image worse than plain smoothing does")
    return None


def _has_fitted_psf(plan: Plan) -> bool:
    return plan.settings.refine_psf or not plan.request.psfs


def _is_cut_off(plan: Plan, fit: Fit) -> bool:
    """A given PSF that is too wide would spread light into black pixels too."""
    return _has_fitted_psf(plan) and fit.undue_zeros > max(
        _UNDUE_ZEROS * fit.observed, _FEWEST_ZEROS
    )


def _blaming(plan: Plan, fit: Fit, symptom: str) -> Verdict:
    """The likeliest cause is the first of these that applies."""
    *depth, _, _ = plan.frames.layout.frame_shape
    detectors = [calibration.detector for calibration in plan.cameras.calibrations.values()]
    remedy: Remedy | None = None
    if ripples(plan):
        cause = "an electrical ripple runs through the image. Remove it with a notch filter first"
    elif lacks_bias(plan):
        cause = "the offset is not 0, as the exposure map took it to be. Give the offset"
    elif bright_noise(plan) < LINEAR:
        cause = "the image has been stretched, so that no PSF holds. Use the linear data"
    elif plan.settings.method != "phdnet":
        cause = (
            f"{plan.settings.method} cannot fit this image more closely. Try phdnet, or check the "
            "PSF"
        )
    elif plan.frames.curve:
        cause = (
            "the picture has been stretched or processed beyond the sRGB curve, or else the PSF is "
            "wrong. Use the linear data, or check the PSF"
        )
    elif any(detector.correlation_length > 1 or not detector.raw for detector in detectors):
        cause = (
            "the image has been processed already, so that the PSF no longer holds. Use the raw one"
        )
    elif _is_cut_off(plan, fit):
        cause = (
            "its faint light is cut off at black, by the detector's offset or by processing. Use "
            "a raw image whose background is above zero"
        )
    elif depth and depth[0] < max(len(psf.core) for psf in plan.psfs):
        cause = (
            "the stack is too shallow for its PSF. Take more planes, or go plane by plane with a "
            "2-D PSF"
        )
    elif plan.settings.gain and any(detector.camera.warning for detector in detectors):
        cause = "the gain is wrong. Check it, or let it be estimated"
    elif fit.saturated > _MOST_SATURATED * fit.observed:
        cause, remedy = "the saturated parts could not be rebuilt. Mask them widely", "bad pixels"
    elif not plan.settings.find_bad_pixels:
        cause = "there are bad pixels. Turn find_bad_pixels on, or check the PSF"
    elif np.max(plan.settings.smoothing) > _STRONG_SMOOTHING:
        cause = "the smoothing is too strong. Lower it"
    elif any(c.weighting.exposure for c in plan.cameras.calibrations.values()):
        cause = "the exposure map or the PSF does not belong to this image. Check both"
    elif any(is_ring(psf.kernel) for psf in plan.psfs):
        cause = (
            "the stars do not match the PSF's ring, or are too far out of focus, so that false "
            "sources surround the bright ones. Check the PSF, or use a frame that is in focus"
        )
    elif _has_fitted_psf(plan):
        cause = "the PSF has another shape. Give a measured one"
    else:
        cause, remedy = "the PSF is wrong. Check the PSF, or refine it", "refine"
    return Verdict("bad", f"{symptom}. Most likely {cause}.", remedy)

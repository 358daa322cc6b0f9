"""Can the result be trusted? And if not, what is the likeliest cause?"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..camera.ripple import Ripple
from ..camera.weights import AGREEMENT, Weighting
from ..formats.colours import RGB
from ..psf.shape import in_focus, is_ring, width
from ..psf.target import NYQUIST_FWHM
from .colour import is_an_unnamed_mosaic, likelier_patterns
from .execution.fit import Fit
from .inputs.neighbours import may_be_a_movie
from .plan import Plan

Remedy = Literal["refine", "recentre", "bad pixels", "look", "temporal"]

_MOST_MISSING, _MOST_SATURATED = 0.9, 1e-3
"""Shares of the pixels. More saturated ones than this are enough to spoil the fit."""
_FLUX_TOLERANCE = 0.12
_BINNED_RMS, _APPROXIMATE_BINNED_RMS = 1.08, 1.4
"""The most that the residual may be over the noise, where that is known well, and roughly."""
_BINNING_RISE = 1.05
"""The binned rms over that of single pixels, above which the residual has structure."""
_PIXEL_ALLOWANCE = 0.1
"""Single pixels may exceed the limit by this much, since bad ones and read noise show in them."""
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
_STRONG_MISFIT = 7.0
"""Standard deviations. Gaussian noise stays below 7 in a billion pixels."""
_SLIGHTLY_OFF_CENTRE = 2.0
"""Pixels. A PSF that is further off is likely to be the wrong file, or stored for an FFT."""
_STRETCHED, _LINEAR = 0.8, 1.0
"""The rms noise of the bright parts over the background's. One exposure of a linear detector has
over 1. Flat-fielding or resampling can take a little off that."""
_TRANSMITTED = 0.05
"""The modulation transfer above which a ripple is sharpened as if it were light."""
_UNEVEN = (0.03, 0.7)
"""The share of the image that is too noisy. The cores of bright stars can make up a little."""
_DIM = 30.0
"""Photons per pixel. Below it the noise of a pixel is over 18%, and temporal is offered."""
_SURE, _UNSURE = 0.06, 0.15
"""Predicted errors of a blind estimate's width. On training scenes, the true error is over 20% for
none below the first, one in seven between them, and nearly half above the second."""


@dataclass(frozen=True)
class Verdict:
    level: Literal["good", "caution", "bad"]
    sentence: str
    remedy: Remedy | None = None
    place: tuple[int, ...] = ()
    """The index in the result at which to "look"."""

    @property
    def ok(self) -> bool:
        return self.level != "bad"

    def plain(self) -> dict[str, Any]:
        return {"ok": self.ok, "level": self.level, "verdict": self.sentence}


def judge(plan: Plan, fit: Fit) -> Verdict:
    if verdict := _of_the_input(plan, fit) or _of_uneven_noise(plan, fit) or judge_psfs(plan):
        return verdict
    if not (verdict := _of_the_fit(plan, fit)):
        return _passed(plan, fit)
    if fit.worst.significance <= _STRONG_MISFIT:
        return verdict
    where, place = _worst_place(plan, fit)
    sentence = f"{verdict.sentence} The worst misfit is at {where}."
    return Verdict("bad", sentence, verdict.remedy or "look", place)


def _of_the_input(plan: Plan, fit: Fit) -> Verdict | None:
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
    if sharpened := [ripple for ripple in _ripples(plan) if _is_transmitted(plan, ripple)]:
        return Verdict(
            "bad",
            f"A ripple with a period of {sharpened[0].period:.1f} px runs through dark and bright "
            "parts alike, as electrical interference does, and it is sharpened as if it were "
            "light. Remove the pattern with a notch filter first, or mend its source.",
        )
    if _bright_noise(plan) < _STRETCHED:
        return Verdict(
            "bad",
            "The image has been stretched: its bright parts have less noise than its background, "
            "which no linear detector gives. No PSF holds after a stretch, so deconvolve the "
            "linear data and stretch the result. For an ordinary photograph, set curve to srgb.",
        )
    return None


def _of_uneven_noise(plan: Plan, fit: Fit) -> Verdict | None:
    """Noise that is too high everywhere is a matter of the gain, which `_of_the_fit` judges."""
    share = fit.noisy / max(fit.observed, 1)
    if not _UNEVEN[0] < share < _UNEVEN[1] or _ripples(plan):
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


def _ripples(plan: Plan) -> list[Ripple]:
    return [c.ripple for c in plan.cameras.calibrations.values() if c.ripple]


def _is_transmitted(plan: Plan, ripple: Ripple) -> bool:
    """By any channel's PSF."""

    def modulation(focus: np.ndarray) -> float:
        return float(abs(np.average(ripple.wave(focus.shape), weights=focus)))

    return any(modulation(in_focus(psf.kernel)) > _TRANSMITTED for psf in plan.psfs)


def _noise_setting(plan: Plan) -> str:
    """That which too small a residual calls into question."""
    least = min(c.weighting.scale for c in plan.cameras.calibrations.values())
    return "variance" if least < 1 / AGREEMENT else "gain"


def _lacks_bias(plan: Plan) -> bool:
    return any(
        c.weighting.exposure and not c.knows_bias for c in plan.cameras.calibrations.values()
    )


def _bright_noise(plan: Plan) -> float:
    """A stretch changes every channel."""
    return float(np.median([c.detector.bright_noise for c in plan.cameras.calibrations.values()]))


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
    if _off_centre(plan) > _SLIGHTLY_OFF_CENTRE:
        return Verdict(
            "bad",
            "The PSF is off centre, so the result is shifted. Recentre it, unless that is meant.",
            "recentre",
        )
    return None


def _off_centre(plan: Plan) -> float:
    return max(psf.off_centre for psf in plan.psfs)


def _of_the_fit(plan: Plan, fit: Fit) -> Verdict | None:
    if abs(fit.flux_ratio - 1) > _FLUX_TOLERANCE:
        return _blaming(plan, fit, f"The result holds {fit.flux_ratio:.0%} of the image's flux")
    slight = fit.over_smoothing < _SLIGHT and not _is_cut_off(plan, fit)
    if _is_structured(plan, fit) and not slight:
        return _blaming(plan, fit, "Structure is left in the residual")
    if _is_large(plan, fit) and not slight:
        symptom = "The residual is larger than the noise"
        if _is_cut_off(plan, fit) or _ripples(plan) or plan.frames.curve:
            return _blaming(plan, fit, symptom)
        return Verdict("bad", f"{symptom}: check the gain, and look for bad pixels.", "bad pixels")
    follows_noise = any(width(psf.partial) < _FOLLOWS_NOISE for psf in plan.psfs)
    if fit.binned_rms < _LEAST_BINNED_RMS - _scatter(fit) and not (
        _is_noise_approximate(plan) or follows_noise or _ripples(plan)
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


def _is_noise_approximate(plan: Plan) -> bool:
    return any(c.detector.camera.approximate for c in plan.cameras.calibrations.values())


def _scatter(fit: Fit) -> float:
    """Of the binned rms by chance, which matters in an image with few photons."""
    return float((fit.block_expected + 1) ** -0.5)


def _limit(plan: Plan, fit: Fit) -> float:
    limit = _APPROXIMATE_BINNED_RMS if _is_noise_approximate(plan) else _BINNED_RMS
    return limit + 3 * _scatter(fit)


def _is_structured(plan: Plan, fit: Fit) -> bool:
    """Binning lifts a misfit out of the noise, and leaves misjudged noise as it is."""
    return fit.binned_rms > max(_limit(plan, fit), _BINNING_RISE * fit.rms)


def _is_large(plan: Plan, fit: Fit) -> bool:
    return fit.rms > _limit(plan, fit) + _PIXEL_ALLOWANCE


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
    if _ripples(plan):
        cause = "an electrical ripple runs through the image. Remove it with a notch filter first"
    elif _lacks_bias(plan):
        cause = "the offset is not 0, as the exposure map took it to be. Give the offset"
    elif _bright_noise(plan) < _LINEAR:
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


def _passed(plan: Plan, fit: Fit) -> Verdict:
    """It says every reservation, the gravest first, and offers the remedy of the first with one."""
    reservations = [*_cautions(plan, fit), *_remarks(plan)]
    first = reservations[0] if reservations else Verdict("good", "")
    sentence = " ".join(["Fits the data.", *(r.sentence for r in reservations)])
    left_out: Remedy | None = "bad pixels" if fit.fill or fit.spikes else None
    return replace(
        first,
        sentence=sentence,
        remedy=next(filter(None, (r.remedy for r in reservations)), left_out),
    )


def _cautions(plan: Plan, fit: Fit) -> Iterator[Verdict]:
    sources = {psf.source for psf in plan.psfs if psf.source != "unused"}
    for role, images in (("image", [plan.request.image]), ("PSF", plan.request.psfs)):
        if any(image.suspect for image in images):
            sentence = f"But the {role}'s file may be damaged: compare it with the original."
            yield Verdict("caution", sentence)
    if patterns := likelier_patterns(plan):
        yield Verdict(
            "caution",
            f"But the two greens of {plan.settings.bayer} differ in brightness, so the colours are "
            f"probably wrong. Set bayer to {', or to '.join(patterns)}.",
        )
    if is_an_unnamed_mosaic(plan):
        yield Verdict(
            "caution",
            "But the image is checkered, as a colour camera's raw frame is, and its colours were "
            "mixed. If it is one, set bayer to the camera's pattern.",
        )
    if any(
        c.weighting.scale > AGREEMENT and c.detector.white_noise
        for c in plan.cameras.calibrations.values()
    ):
        yield Verdict(
            "caution",
            "But the pixels have far more noise than the variance states. Unless it is a relative "
            "weight, check that it belongs to this image and lies the same way up.",
        )
    if _lacks_bias(plan):
        yield Verdict(
            "caution",
            "But the offset is unknown, and was taken as 0. Any other prints the exposure map "
            "into the result: give the offset, even if it is 0.",
        )
    for ripple in _ripples(plan)[:1]:
        yield Verdict(
            "caution",
            f"But a ripple with a period of {ripple.period:.1f} px runs through the image, as "
            "electrical interference does. It is too fine for the PSF, and was smoothed away.",
        )
    if _bright_noise(plan) < _LINEAR:
        yield Verdict(
            "caution",
            "But its bright parts have less noise than its background, as after a stretch. If it "
            "was stretched, use the linear data.",
        )
    if fit.worst.significance > _STRONG_MISFIT:
        where, place = _worst_place(plan, fit)
        yield Verdict(
            "caution",
            f"But at {where} the residual is {fit.worst.residual:+.0f} σ: the PSF does not match "
            "the source there, so do not trust detail near it.",
            "look",
            place,
        )
    if _is_structured(plan, fit) or _is_large(plan, fit):
        sentence = "The image is so bright that a slight misfit stands above the noise."
        yield Verdict("caution", sentence)
    if (shift := _off_centre(plan)) > 0.5:
        sentence = f"But the PSF is {shift:g} px off centre, which shifts the result as far."
        yield Verdict("caution", sentence, "recentre")
    if "none" in sources:
        which = "it was" if sources == {"none"} else "some channels were"
        yield Verdict("caution", f"No blur could be found, so {which} only denoised.")
    if any(c.blank or c.even for c in plan.cameras.calibrations.values()):
        yield Verdict("caution", "Some frames hold no image.")
    if "pixels" in sources:
        yield _of_a_blind_estimate(max(psf.error for psf in plan.psfs))


def _worst_place(plan: Plan, fit: Fit) -> tuple[str, tuple[int, ...]]:
    """In words, by the image's own indices, and as an index into the result."""
    frames, axes = plan.frames, plan.frames.layout.axes
    index = tuple(fit.worst.pixel[axis] for axis in np.argsort(frames.layout.order))
    place = tuple(i - s.start for i, s in zip(index, frames.region, strict=True))
    if frames.mosaic is not None:
        row, odd_row, column, odd_column = index
        axes, index = "YX", (place := (2 * row + odd_row, 2 * column + odd_column))
    indices = list(zip(axes, index, strict=True))
    names = {("C", i): channel.name for i, channel in enumerate(plan.request.channels)}
    names |= {(frames.colour_axis, i): colour.lower() for i, colour in enumerate(RGB)}
    numbers = ", ".join(f"{axis.lower()} = {i}" for axis, i in indices if not names.get((axis, i)))
    named = [f"in the {names[at]} channel" for at in indices if names.get(at)]
    return " ".join([numbers, *named]), place


def _of_a_blind_estimate(error: float) -> Verdict:
    start = "The PSF was estimated from the pixels, and its width is"
    if error <= _SURE:
        return Verdict("good", f"{start} well determined (±{error:.0%}).")
    if error <= _UNSURE:
        return Verdict("caution", f"{start} approximate (±{error:.0%}): check fine detail.")
    return Verdict(
        "caution",
        f"{start} little more than a guess (±{error:.0%}): give a PSF before you trust any detail.",
    )


def _remarks(plan: Plan) -> Iterator[Verdict]:
    """They take nothing from the result's truth."""
    widths = [width(p.kernel) for p in plan.psfs_on_image if p.source not in ("none", "unused")]
    if widths and round(min(widths), 1) < NYQUIST_FWHM:
        hazy = any(psf.cone is not None for psf in plan.psfs)
        outcome = "little was sharpened within the planes" if hazy else "it was mostly denoised"
        yield Verdict(
            "good",
            f"The image is undersampled (FWHM {min(widths):.1f} px, where Nyquist sampling needs "
            f"{NYQUIST_FWHM:g}), so {outcome}.",
        )
    means = [calibration.mean for calibration in plan.cameras.calibrations.values()]
    dimmest = np.quantile(means, 0.25)  # That of a dim channel, but not of one blank frame.
    if not plan.settings.temporal and may_be_a_movie(plan.frames.layout) and dimmest < _DIM:
        sentence = "The movie is dim, and would gain from using neighbouring frames (temporal)."
        yield Verdict("good", sentence, "temporal")

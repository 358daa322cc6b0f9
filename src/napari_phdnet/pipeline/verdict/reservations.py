"""Yellow and green verdicts: the result fits the data, with these reservations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...camera.weights import AGREEMENT
from ...psf.shape import width
from ...psf.target import NYQUIST_FWHM
from ..colour import is_an_unnamed_mosaic, likelier_patterns
from ..execution.fit import Fit
from ..inputs.neighbours import may_be_a_movie
from ..plan import Plan
from .symptoms import (
    LINEAR,
    STRONG_MISFIT,
    bright_noise,
    is_large,
    is_structured,
    lacks_bias,
    off_centre,
    ripples,
    worst_place,
)
from .value import Remedy, Verdict

_DIM = 30.0
"""Photons per pixel. Below it the noise of a pixel is over 18%, and temporal is offered."""
_SURE, _UNSURE = 0.06, 0.15
"""Predicted errors of a blind estimate's width. On training scenes, the true error is over 20% for
none below the first, one in seven between them, and nearly half above the second."""


def passed(plan: Plan, fit: Fit) -> Verdict:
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
    if lacks_bias(plan):
        yield Verdict(
            "caution",
            "But the offset is unknown, and was taken as 0. Any other prints the exposure map "
            "into the result: give the offset, even if it is 0.",
        )
    for ripple in ripples(plan)[:1]:
        yield Verdict(
            "caution",
            f"But a ripple with a period of {ripple.period:.1f} px runs through the image, as "
            "electrical interference does. It is too fine for the PSF, and was smoothed away.",
        )
    if bright_noise(plan) < LINEAR:
        yield Verdict(
            "caution",
            "But its bright parts have less noise than its background, as after a stretch. If it "
            "was stretched, use the linear data.",
        )
    if fit.worst.significance > STRONG_MISFIT:
        where, place = worst_place(plan, fit)
        yield Verdict(
            "caution",
            f"But at {where} the residual is {fit.worst.residual:+.0f} σ: the PSF does not match "
            "the source there, so do not trust detail near it.",
            "look",
            place,
        )
    if is_structured(plan, fit) or is_large(plan, fit):
        sentence = "The image is so bright that a slight misfit stands above the noise."
        yield Verdict("caution", sentence)
    if (shift := off_centre(plan)) > 0.5:
        sentence = f"But the PSF is {shift:g} px off centre, which shifts the result as far."
        yield Verdict("caution", sentence, "recentre")
    if "none" in sources:
        which = "it was" if sources == {"none"} else "some channels were"
        yield Verdict("caution", f"No blur could be found, so {which} only denoised.")
    if any(c.blank or c.even for c in plan.cameras.calibrations.values()):
        yield Verdict("caution", "Some frames hold no image.")
    if "pixels" in sources:
        yield _of_a_blind_estimate(max(psf.error for psf in plan.psfs))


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

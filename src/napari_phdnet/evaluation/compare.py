"""Several methods on one input."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..pipeline.calibration import observed_pixels
from ..pipeline.job import Job
from ..pipeline.outcome import Outcome
from ..pipeline.request import Request
from ..pipeline.settings import Settings
from ..pipeline.tile_run import Wanted
from .metrics import psnr_and_ssim


class Entry(NamedTuple):
    method: str
    outcome: Outcome
    seconds: float
    scores: dict[str, float]
    """Higher is better, and the first one ranks."""


def compare(request: Request, methods: Sequence[str], truth: Any = None) -> Iterator[Entry | float]:
    """An entry for each method, and in between, the share of the work that is done."""
    for number, method in enumerate(methods):
        same = method == request.settings.method
        settings = replace(
            request.settings,
            method=method,
            iterations=request.settings.iterations if same else None,
        )
        job = replace(request, settings=settings).job()
        outcome, started = Outcome(job, Wanted(fit=True)), time.perf_counter()
        for _ in outcome.fill():
            yield (number + outcome.progress / (1 if truth is not None else 2)) / len(methods)
        seconds = time.perf_counter() - started
        if truth is None:
            scores = {
                "held-out photons": (yield from _held_out(job, (number + 0.5) / len(methods)))
            }
        else:
            result = job.as_input(outcome.images["result"])
            known = np.asarray(truth[job.region] if truth.shape == job.layout.shape else truth)
            if job.mosaic is None and known.shape == result.shape:
                result, known = map(job.layout.frames_last, (result, known))
            scores = dict(zip(("PSNR, dB", "SSIM"), psnr_and_ssim(result, known), strict=True))
        yield Entry(method, outcome, seconds, scores)


def _held_out(job: Job, progress: float) -> Generator[float, None, float]:
    """Restore a random half of the photons, and predict the others, which are independent.

    The score is their log-likelihood over that of an even image, in nats per 1,000 photons.
    It sees only what survives the blur, so it cannot judge the finest detail.
    """
    rng, gained, photons = np.random.default_rng(0), 0.0, 0.0
    kept = ("method", "model", "denoiser", "iterations", "boundary", "smoothing", "device", "tile")
    settings = Settings(
        gain=1, offset=0, read_noise=0, saturation=np.inf, axes="ZYX"[-job.layout.ndim :]
    )
    settings = replace(settings, **{name: getattr(job.settings, name) for name in kept})
    for frame in job.frames:
        if job.layout.is_transparency(frame):
            continue
        detector = job.calibration(frame).detector
        values, *masks = map(np.asarray, job.window(frame, job.box))
        seen = observed_pixels(values, masks) & ~(values >= (detector.saturation or np.inf))
        y = np.where(seen, (values - detector.camera.zero) / detector.camera.gain, 0).clip(0)
        first = rng.binomial(y.astype(np.int64), 0.5) + y % 1 / 2
        half = Outcome(Job(first, job.solver.psf(frame), settings, ~seen), Wanted(blurred=True))
        for _ in half.fill():
            yield progress
        second, model = (y - first)[seen], half.images["blurred"][seen].clip(1e-4).astype(float)
        if second.any():
            even = second.mean()
            gained += np.sum(second * np.log(model / even) - model + even)
            photons += second.sum()
    return 1000 * float(gained / photons) if photons else 0.0

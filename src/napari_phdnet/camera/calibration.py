"""What must be known of a whole frame before any tile of it is solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..physics.levels import FAINTEST, MEAN_OVER_ALPHA, Levels, floor_blocks, floor_from
from .estimate import Camera, estimate_camera
from .noise import sample_blocks

_BLOCKS, _VALUES, _TOP = 12_000, 100_000, 64


def observed_pixels(values: np.ndarray, masks: Sequence[np.ndarray]) -> np.ndarray:
    observed: np.ndarray = np.isfinite(values)
    for mask in masks:
        observed &= np.asarray(mask) == 0
    return observed


class Survey(NamedTuple):
    """A summary of part of a frame, in the image's units. Summaries add up."""

    pixels: int
    total: float
    block_means: np.ndarray
    blocks: np.ndarray
    values: np.ndarray
    top: np.ndarray
    """The highest distinct values."""
    top_counts: np.ndarray


def survey(values: np.ndarray, masks: Sequence[np.ndarray], share: float) -> Survey:
    """``share`` is how much of its frame this part is."""
    observed = observed_pixels(values, masks)
    seen = values[observed]
    top = np.unique(seen, return_counts=True)
    stride = max(seen.size // int(_VALUES * share + 1), 1) | 1
    return Survey(
        seen.size,
        float(seen.sum(dtype=float)),
        floor_blocks(values, observed),
        sample_blocks(values, observed, int(_BLOCKS * share) + 1),
        np.append(seen[::stride], top[0][-1:]).astype(float),
        top[0][-_TOP:].astype(float),
        top[1][-_TOP:],
    )


def _joined(surveys: Sequence[Survey], name: str) -> np.ndarray:
    return np.concatenate([getattr(part, name) for part in surveys])


@dataclass(frozen=True)
class Detector:
    camera: Camera
    saturation: float | None
    sources: Mapping[str, str]
    """For gain, offset, read_noise and saturation: "typed", "file" or "estimated"."""


def find_detector(
    surveys: Sequence[Survey],
    known: Mapping[str, float | None],
    from_file: Mapping[str, Any],
    dtype: np.dtype,
) -> Detector:
    """What is typed goes before what the file says, and that before an estimate."""
    given, sources = {}, {}
    for name, typed in known.items():
        given[name] = from_file.get(name) if typed is None else typed
        sources[name] = (
            "typed" if typed is not None else "file" if name in from_file else "estimated"
        )
    saturation = given.pop("saturation")
    pile = _pile_up(surveys) if saturation is None else None
    blocks, values = _joined(surveys, "blocks"), _joined(surveys, "values")
    if (ceiling := pile if saturation is None else saturation) is not None:
        blocks, values = blocks[blocks.max((1, 2)) < ceiling], values[values < ceiling]
    camera = estimate_camera(blocks, values, **given)
    # Noise spreads equal brightnesses over many values, so a pile at the top is a clipped one.
    if pile is not None and (pile - camera.zero) / camera.gain > 30 and _has_noise(blocks):
        saturation = pile
    elif saturation is None and dtype.kind in "ui" and values.size and np.ptp(values) > 0:
        saturation = float(np.iinfo(dtype).max) if values.max() == np.iinfo(dtype).max else None
    return Detector(camera, saturation, sources)


def _has_noise(blocks: np.ndarray) -> bool:
    """Noise makes most steps between neighbours turn back. A smooth, drawn scene does not."""
    steps = np.sign(np.diff(blocks))
    turns = steps[..., 1:] * steps[..., :-1]
    return bool(np.sum(turns < 0) > max(0.5 * np.sum(turns > 0), 0.02 * turns.size))


def _pile_up(surveys: Sequence[Survey]) -> float | None:
    """The highest value, if far more pixels have it than any value just below."""
    top, where = np.unique(_joined(surveys, "top"), return_inverse=True)
    counts = np.bincount(where, _joined(surveys, "top_counts"))[-_TOP:]
    if len(counts) < 16 or counts[-1] < max(4, 3 * counts[-9:-1].max()):
        return None
    return float(top[-1])


@dataclass(frozen=True)
class Calibration:
    """One frame's detector and brightness. Its levels are in photons above the offset."""

    detector: Detector
    alpha: float
    floor: float
    mean: float
    alpha_typed: bool
    smoothing: float
    blank: bool
    """No pixel of the frame is observed."""

    @property
    def unit(self) -> float:
        """Image units per photon, as the solver is told: more smoothing claims fewer photons."""
        return self.detector.camera.gain * self.smoothing

    @property
    def zero(self) -> float:
        return self.detector.camera.zero

    def for_solver(self) -> tuple[float, Levels]:
        """α and the levels, with read noise counted as background."""
        shift = self.detector.camera.read_noise**2
        alpha, measured, floor = (
            max(photons, 0) / self.smoothing
            for photons in (
                self.alpha + shift / MEAN_OVER_ALPHA,
                (self.mean + shift) / MEAN_OVER_ALPHA,
                self.floor + shift,
            )
        )
        alpha, measured = max(alpha, FAINTEST), max(measured, FAINTEST)
        # A typed α scales the signal. Taking the floor from it instead could leave nothing.
        signal = Levels.from_alpha(measured, floor).signal * alpha / measured
        return alpha, Levels(floor, min(signal, alpha))

    def plain(self) -> dict[str, Any]:
        camera, saturation = self.detector.camera, self.detector.saturation
        return {
            "alpha": self.alpha,
            "gain": camera.gain,
            "offset": camera.offset,
            "read_noise": camera.read_noise,
            "saturation": saturation
            if saturation is not None and np.isfinite(saturation)
            else None,
            "photon_counts": camera.counts,
            "sources": {
                "alpha": "typed" if self.alpha_typed else "estimated",
                **self.detector.sources,
            },
        }

    def __str__(self) -> str:
        values = self.plain()
        words = {"typed": "typed", "file": "from the file", "estimated": "estimated"}
        names = ["alpha", "gain", "offset"]
        names += [name for name in ("read_noise", "saturation") if values[name]]
        parts = []
        for name in names:
            number = values[name] if name == "saturation" else float(f"{values[name]:.4g}")
            label = "α" if name == "alpha" else name.replace("_", " ")
            parts.append(f"{label} {number:g} ({words[values['sources'][name]]})")
        return ("Photon counts: " if values["photon_counts"] else "") + ", ".join(parts)


def calibrate(
    surveys: Sequence[Survey], detector: Detector, typed_alpha: float | None, smoothing: float
) -> Calibration:
    """α = mean photons / 0.33, unless it is typed."""
    camera, pixels = detector.camera, sum(part.pixels for part in surveys)
    mean = sum(part.total for part in surveys) / pixels if pixels else camera.offset
    floor = floor_from((_joined(surveys, "block_means") - camera.zero) / camera.gain)
    mean = (mean - camera.offset) / camera.gain
    alpha = typed_alpha or max(mean / MEAN_OVER_ALPHA, FAINTEST)
    return Calibration(
        detector,
        alpha,
        floor - camera.read_noise**2,
        mean,
        typed_alpha is not None,
        smoothing,
        not pixels,
    )

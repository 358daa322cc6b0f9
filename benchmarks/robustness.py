"""How quality holds up across photon levels and PSFs, with wrong settings, and in the uncertainty.

python benchmarks/robustness.py FOLDER...   # clean images that the model was not trained on
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import signal

from napari_phdnet import PhDNetWarning, deconvolve, iterate, restore
from napari_phdnet.formats.names import image_files
from napari_phdnet.psf.models import gaussian, moffat
from napari_phdnet.training.pictures import read_pictures

COUNTS = {"gain": 1, "offset": 0}
FRAME = 128


def scenes(folders, each=4):
    for folder in folders:
        files = image_files(Path(folder))
        for file in files[:: max(len(files) // each, 1)][:each]:
            yield read_pictures(file, 2)[0].pixels


def observe(scene, photons, psf):
    """The middle of the scene at this mean level, on a background of a tenth of it."""
    half = len(psf) // 2
    padded = np.pad(scene, FRAME + half, "symmetric")
    cut = padded[
        tuple(slice(n // 2 - FRAME // 2 - half, n // 2 + FRAME // 2 + half) for n in padded.shape)
    ]
    inside = np.s_[half:-half, half:-half]
    cut = photons * (cut / cut[inside].mean() + 0.1) / 1.1
    return np.random.default_rng(0).poisson(signal.fftconvolve(cut, psf, "valid").clip(0)), cut[
        inside
    ]


def decibels(image, truth):
    """On a square-root stretch, so that the brightest star does not decide alone."""
    knee = min(truth.mean(), 1)
    return -10 * np.log10(np.mean((np.sqrt(image.clip(0) + knee) - np.sqrt(truth + knee)) ** 2))


def lead(scene, photons, psf):
    counts, truth = observe(scene, photons, psf)
    steps = iterate(counts, psf, method="richardson-lucy", iterations=200, **COUNTS)
    result = deconvolve(counts, psf, **COUNTS)
    return decibels(result, truth) - max(decibels(step.z, truth) for step in steps)


def row(label, values):
    print(f"| {label} | {np.mean(values):+.2f} | {np.min(values):+.2f} |", flush=True)


def main(folders):
    pictures, usual = list(scenes(folders)), moffat(4)
    print("dB over the best Richardson-Lucy: mean, worst")
    for photons in (1e-3, 0.03, 1, 30, 1e3, 1e5):
        row(f"{photons:g} photons", [lead(s, photons, usual) for s in pictures])
    psfs = {f"Gaussian, FWHM {w}": gaussian(w) for w in (0.8, 2, 10, 20)} | {
        "Moffat, β 1.5": moffat(5, 1.5)
    }
    for name, psf in psfs.items():
        row(name, [lead(s, 30, psf) for s in pictures])

    print("dB against the right settings, at 30 photons: mean, worst")
    cases = [observe(s, 30, usual) for s in pictures]
    right = np.array([decibels(deconvolve(y, usual, **COUNTS), truth) for y, truth in cases])
    for name, width, factor in (
        ("PSF 20% narrow", 3.2, 1),
        ("PSF 20% wide", 4.8, 1),
        ("α ÷ 3", 4, 1 / 3),
        ("α × 3", 4, 3),
    ):
        wrong = [
            decibels(deconvolve(y, moffat(width), alpha=factor * y.mean() / 0.33, **COUNTS), truth)
            for y, truth in cases
        ]
        row(name, wrong - right)

    print("share of pixels whose error is within 1 and 2 uncertainties")
    for photons in (1, 30, 1e3):
        ratios = []
        for y, truth in (observe(s, photons, usual) for s in pictures):
            result = restore(y, usual, uncertainty=True, **COUNTS)
            ratios.append(np.abs(result.image - truth) / (result.uncertainty + 1e-12))
        print(
            f"| {photons:g} | {np.mean(np.less(ratios, 1)):.0%} | "
            f"{np.mean(np.less(ratios, 2)):.0%} |"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", PhDNetWarning)
    main(sys.argv[1:])

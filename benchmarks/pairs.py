"""Real frames against a super-resolved truth of the same field, beside Richardson-Lucy.

python benchmarks/pairs.py FOLDER [--match 'biosr_mt*'] [--airy 3.3] [--picture pairs.png]

The folder holds NAME-input.tif and NAME-truth.tif, registered and on one grid. Without --airy, the
PSF is found in each frame, and Richardson-Lucy is given that one too.
"""

import warnings
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import tifffile
from matplotlib.figure import Figure
from scipy import ndimage

from napari_phdnet import PhDNetWarning, iterate, restore
from napari_phdnet.physics.convolve import blur
from napari_phdnet.psf.models import airy

HAZE, EDGE = 12, 8
"""Pixels: the σ of what counts as shading and haze, and the border that is not scored."""


class Comparison(NamedTuple):
    name: str
    images: dict[str, np.ndarray]
    scores: dict[str, float]
    covered: float


def detail(image):
    fine = image - ndimage.gaussian_filter(image, HAZE, output=float)
    fine = fine[EDGE:-EDGE, EDGE:-EDGE]
    return fine - fine.mean()


def best_factor(source, target):
    return np.vdot(source, target) / np.vdot(source, source)


def decibels(image, wanted):
    """The power of the ``wanted`` detail, over what the image's best multiple leaves of it."""
    own = detail(image)
    return 10 * np.log10(wanted.var() / (wanted - best_factor(own, wanted) * own).var())


def compare(file, psf):
    name = file.name.removesuffix("-input.tif")
    frame, truth = tifffile.imread(file), tifffile.imread(file.with_name(f"{name}-truth.tif"))
    ours, wanted = restore(frame, psf, uncertainty=True), detail(truth)
    steps = iterate(frame, ours.psf, method="richardson-lucy", iterations=200)
    best = max((step.z for step in steps), key=lambda z: decibels(z, wanted))
    images = {"frame": frame, "best Richardson-Lucy": best, "PhD-Net": ours.image}
    scores = {title: decibels(image, wanted) for title, image in images.items()}
    units = best_factor(detail(blur(truth, ours.psf)), detail(frame))
    error = np.abs(detail(ours.image) - units * wanted)
    covered = np.mean(error < 2 * ours.uncertainty[EDGE:-EDGE, EDGE:-EDGE])
    return Comparison(name, images | {"truth": truth}, scores, covered)


def draw(comparisons, path):
    figure = Figure(figsize=(14, 3.7 * len(comparisons)), layout="constrained")
    rows = figure.subplots(len(comparisons), 4, squeeze=False)
    for row, comparison in zip(rows, comparisons, strict=True):
        for axes, (title, image) in zip(row, comparison.images.items(), strict=True):
            low, high = np.quantile(image, [0.01, 0.998])
            axes.imshow(image, cmap="gray", vmin=low, vmax=high)
            score = comparison.scores.get(title)
            axes.set_title(comparison.name if score is None else f"{title}, {score:.2f} dB")
            axes.axis("off")
    figure.savefig(path)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--match", default="*", help="Take only the names that fit this pattern.")
@click.option("--airy", "fwhm", type=float, help="The FWHM of the PSF, in pixels.")
@click.option("--picture", type=click.Path(path_type=Path), help="Draw up to six pairs here.")
def main(folder, match, fwhm, picture):
    if not (files := sorted(folder.glob(f"{match}-input.tif"))):
        raise click.ClickException(f"{folder} holds no {match}-input.tif.")
    if picture and picture.exists():
        raise click.ClickException(f"{picture} exists. Choose another name.")
    warnings.simplefilter("ignore", PhDNetWarning)
    comparisons, rows = [], []
    print("| Pair | Frame | Best RL | PhD-Net | Lead, dB | Errors within twice the uncertainty |")
    for file in files:
        comparisons.append(comparison := compare(file, airy(fwhm) if fwhm else None))
        frame, theirs, ours = comparison.scores.values()
        rows.append((frame, theirs, ours, ours - theirs, comparison.covered))
        print(line(comparison.name, rows[-1]), flush=True)
    print(line("Mean", np.mean(rows, axis=0)))
    if picture:
        draw(comparisons[:: -(-len(comparisons) // 6)], picture)


def line(name, figures):
    return "| {} | {:.2f} | {:.2f} | {:.2f} | {:+.2f} | {:.0%} |".format(name, *figures)


if __name__ == "__main__":
    main()

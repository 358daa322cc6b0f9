"""Draw the docs' picture of input, Richardson-Lucy at its best, PhD-Net and truth.

python scripts/figure.py docs/images/comparison.jpg
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from napari_phdnet import deconvolve, iterate
from napari_phdnet.scenes import samples

if __name__ == "__main__":
    figure = Figure(figsize=(11, 8.7), layout="constrained")
    for row, sample in zip(
        figure.subplots(3, 4), (samples.cells, samples.stars, samples.photograph), strict=True
    ):
        truth, psf, counts = sample()
        stretch = np.sqrt if sample is samples.stars else np.asarray
        steps = iterate(counts, psf, method="richardson-lucy", iterations=200)
        best = min(
            (step.z for step in steps), key=lambda z: np.square(stretch(z) - stretch(truth)).mean()
        )
        ours = deconvolve(counts, psf, model="photo" if sample is samples.photograph else None)
        images = {
            "input": counts,
            "Richardson-Lucy at its best": best,
            "PhD-Net": ours,
            "truth": truth,
        }
        for axes, (title, image) in zip(row, images.items(), strict=True):
            axes.imshow(
                stretch(image), cmap="gray", vmin=0, vmax=stretch(np.quantile(truth, 0.995))
            )
            axes.set_title(title, fontsize=10)
            axes.axis("off")
    figure.savefig(sys.argv[1], dpi=100, pil_kwargs={"quality": 88})

"""Restore a sample without a window, into a new folder under demo-output."""

from itertools import count
from pathlib import Path

from napari_phdnet import restore
from napari_phdnet.scenes.samples import cells

if __name__ == "__main__":
    sample = cells()
    result = restore(sample.counts, sample.psf)
    folder = next(f for n in count(1) if not (f := Path("demo-output", str(n)).resolve()).exists())
    result.save(image := folder / "cells-restored.tif")
    result.save(picture := folder / "before-and-after.png")
    print("There is no display to open napari on, so a sample was restored to files.")
    print(f"Verdict: {result.verdict}\nResult:  {image}\nPicture: {picture}")

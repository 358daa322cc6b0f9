"""PSFEx's models: a polynomial in the position, with an image for each of its terms."""

from typing import Any

import numpy as np

from ..errors import InputError
from .image import RECORD_VERSION, Image


def is_model(hdu: Any) -> bool:
    return "PSF_MASK" in [
        name.upper() for name in getattr(getattr(hdu, "columns", None), "names", [])
    ]


def read(hdu: Any) -> Image:
    """The PSF at a grid of places.

    PSFEx keeps its numbers in cards, and some surveys in columns.
    """
    row = {name.upper(): hdu.data[name][0] for name in hdu.columns.names}
    values = {**hdu.header, **row}
    terms = np.array(row["PSF_MASK"], float).reshape(
        -1, int(values["PSFAXIS2"]), int(values["PSFAXIS1"])
    )
    oversampling = 1 / float(values["PSF_SAMP"])
    if len(terms) == 1:
        return Image(terms[0], "YX", hdu.name, oversampling=oversampling)
    variables = [str(values.get(f"POLNAME{n}", "")).strip() for n in (1, 2)]
    if int(values["POLNAXIS"]) != 2 or not all(map(str.startswith, variables, "XY")):
        raise InputError(
            f"This PSFEx model varies with {' and '.join(variables)}. Give one that varies with "
            "X_IMAGE and Y_IMAGE, or an image of the PSF."
        )
    degree = int(values["POLDEG1"])
    steps = np.linspace(-0.5, 0.5, 2 * degree + 3)
    powers = [(across, down) for down in range(degree + 1) for across in range(degree + 1 - down)]
    weights = np.stack([np.outer(steps**down, steps**across) for across, down in powers], -1)
    # FITS counts pixels from 1.
    nodes = [(values[f"POLZERO{n}"] - 1 + values[f"POLSCAL{n}"] * steps).tolist() for n in (2, 1)]
    record = {"version": RECORD_VERSION, "role": "psf", "nodes": nodes}
    return Image(
        np.tensordot(weights, terms, 1), "QQYX", hdu.name, record=record, oversampling=oversampling
    )

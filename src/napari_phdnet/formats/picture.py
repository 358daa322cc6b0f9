"""PNG, JPEG and BMP."""

from pathlib import Path

import imagecodecs
import imageio.v3
import numpy as np

from .image import Image

_DARK = 30
"""A picture whose median is below this is a micrograph or a sky, whose values are proportional to
light."""


def read(path: Path) -> dict[int, Image]:
    with path.open("rb") as file:
        start = file.read(25)
    if start.startswith(b"\x89PNG") and start[24] == 16:  # Pillow would keep 8 bits of each colour.
        data = imagecodecs.png_decode(path.read_bytes())
    else:
        cmyk = imageio.v3.immeta(path, plugin="pillow")["mode"] == "CMYK"
        data = imageio.v3.imread(
            path, plugin="pillow", index=0, rotate=True, mode="RGB" if cmyk else None
        )
    if data.ndim == 3 and data.shape[-1] == 2:
        data = data[..., 0]  # Grey, without its transparency.
    jpeg = start.startswith(b"\xff\xd8")
    colours = data[..., :3] if data.ndim == 3 else data
    photograph = data.dtype == np.uint8 and (jpeg or data.ndim == 3) and np.median(colours) > _DARK
    return {0: Image(data, "YXS"[: data.ndim], camera={"curve": "srgb"} if photograph else {})}

"""Ever better answers for a small region of one plane, the first of them at once."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..formats.image import Image
from ..geometry.layout import Box
from ..psf.shape import in_focus
from .plan import Plan
from .request import Request
from .run import completed, run


class Glimpse(NamedTuple):
    image: Image
    region: Box
    cameras: str
    final: bool
    """If not, it is of the plane alone, and the volume around it is still being solved."""


def previews(request: Request) -> Iterator[Glimpse | None]:
    """None after each step that has nothing new to show."""
    if request.full_settings.bayer:
        raise InputError("A Bayer mosaic is balanced as a whole, so it has no preview. Press Run.")
    steps = run(replace(request, checked=False, glance=True))
    assembly = next(steps)
    plan = assembly.plan
    if plan.frames.layout.ndim == 3:
        yield _glimpse(plan, _plane_alone(plan), final=False)
    yield from (None for _ in steps)
    yield _glimpse(plan, assembly.images["result"], final=True)


def _glimpse(plan: Plan, result: Image, final: bool) -> Glimpse:
    image = plan.like_input(result.data, result.record or {}, "preview")
    return Glimpse(image, plan.frames.region, plan.cameras.summary(), final)


def _plane_alone(plan: Plan) -> Image:
    """The region in 2-D, with the PSF's plane of best focus."""
    request, layout = plan.request, plan.frames.layout
    pixels = np.asarray(request.image.data[plan.frames.region])
    settings = replace(
        request.settings,
        axes=layout.axes,
        model=None,
        psf_axes=None,
        pixel_size=None,
        psf_pixel_size=None,
        boundary="open",
        refine_psf=False,
    )
    psf = Image(in_focus(plan.solver.psf(plan.frames.indices[0])))
    flat = Request(Image(pixels, camera=request.image.camera), [psf], settings, checked=False)
    return completed(flat).images["result"]

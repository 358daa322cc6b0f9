"""The PSF of each channel, from the best source there is."""

from contextlib import suppress
from dataclasses import replace
from functools import cache as memoised
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.layout import Index, Layout
from ...psf.channels import looks_like_bands
from ...psf.cone import Cone, computed_cone, split_psf
from ...psf.microscope import Microscope
from ...psf.optics import SUPER_RESOLVED
from ...psf.pixels import read_blur
from ...psf.prepare import prepare_psf
from ..inputs.cache import Cache
from ..inputs.cameras import Cameras
from ..inputs.channel_psf import ChannelPsf
from ..inputs.frames import Frames
from ..inputs.request import Request
from .one_objective import with_one_objective
from .point_fit import scale_of_points
from .point_sources import Source, clearest_sources, places_to_search, source_variance
from .psf_check import CHECK_PIXELS, best_scale, excess_width, fitted_estimate
from .stack_fit import checked_on_stack, refined_on_stack, refutes_narrowing
from .stack_trial import StackTrial
from .star_psf import SHARP, psf_from_stars
from .views import Sample, sample

_MOST_BANDS = 8
_SAME_LIGHT = 0.02
"""Two kernels are the same if less than this share of their light differs."""
_COARSEST = 20
"""Lateral FWHMs to a pixel. Binning at low magnification gives up to about 10, and nanometres typed
for micrometres give hundreds."""
_TOO_WIDE = 1.1
"""A PSF that is wider than this, over the image's point sources, invents detail."""


def find_psfs(request: Request, frames: Frames, cameras: Cameras, cache: Cache) -> list[ChannelPsf]:
    """One for all frames, or one for each channel."""
    find = partial(_of_each_channel, request, frames, cameras, cache)
    return with_one_objective(request, find(whole=False), partial(find, whole=True))


def _of_each_channel(
    request: Request, frames: Frames, cameras: Cameras, cache: Cache, whole: bool
) -> list[ChannelPsf]:
    """Unless it is for the ``whole`` image, only the channels in the region get one."""
    layout = frames.layout
    count = len(request.kernels) or _channel_count(layout, frames.mosaic is not None)
    psfs = []
    for channel in range(count):
        members = frames_of(frames, channel, count)
        if not (members if whole else set(members) & set(frames.indices)):
            psfs.append(ChannelPsf(np.ones([1] * layout.ndim), "unused"))
            continue
        key = (cameras.key, channel, *_what_shapes_it(request))
        if key not in cache.psfs:
            psf = _psf_of(request, frames, cameras, channel, members)
            open_stack = layout.ndim == 3 and request.settings.boundary != "periodic"
            cache.psfs[key] = _with_cone(psf, layout.frame_shape) if open_stack else psf
        psfs.append(cache.psfs[key])
    return psfs


def _with_cone(psf: ChannelPsf, shape: tuple[int, ...]) -> ChannelPsf:
    if psf.microscope and psf.microscope.has_haze:
        cone: Cone | None = computed_cone(psf.microscope, shape)
    else:
        cone = split_psf(psf.kernel, shape)
    return replace(psf, cone=cone)


def frames_of(frames: Frames, channel: int, channels: int) -> list[Index]:
    """Those that hold a channel's light, within the region or not."""
    axis = frames.layout.channel_axis(channels) if channels > 1 else None
    every = np.ndindex(frames.layout.outer_shape)
    return [f for f in every if (axis is None or f[axis] == channel) and frames.is_light(f)]


def _what_shapes_it(request: Request) -> tuple[Any, ...]:
    settings = request.full_settings
    names = ("refine_psf", "recentre", "temporal", "boundary", "pixel_size", "psf_pixel_size")
    return (
        settings.optics,
        *(getattr(settings, n) for n in names),
        *(k.tobytes() for k in request.kernels),
    )


def _channel_count(layout: Layout, mosaic: bool) -> int:
    """The colours of a picture or a mosaic share one PSF. A few unnamed planes may be bands."""
    sizes = dict(zip(layout.outer_axes, layout.outer_shape, strict=True))
    bands = (
        sizes.get("Q", 1)
        if sizes.get("Q", 1) <= _MOST_BANDS and not mosaic and "S" not in sizes
        else 1
    )
    return sizes.get("C", bands)


def _psf_of(
    request: Request, frames: Frames, cameras: Cameras, channel: int, members: list[Index]
) -> ChannelPsf:
    take = partial(sample, frames, cameras, members, pooled=request.settings.temporal)

    def sources_for(psf: ChannelPsf) -> list[Source]:
        places = places_to_search(frames.layout.frame_shape, members)
        windows = [frames.read(*place) for place in places]
        return clearest_sources(psf, places, windows, cameras.quick(places[0].frame, windows))

    def with_sources(psf: ChannelPsf) -> ChannelPsf:
        if psf.source in ("stars", "none"):
            return psf
        return replace(psf, source_variance=source_variance(psf, sources_for(psf)))

    psf = (
        _given(request, frames, channel) if request.psfs else _from_optics(request, frames, channel)
    )
    if psf is None:
        optics = request.channels[channel if "C" in frames.layout.axes else 0].optics
        if optics.deconvolved:
            return _nothing("The microscope's software has deconvolved this image already")
        modality = optics.modality
        return with_sources(_from_the_image(take(), frames, cameras, members, modality))
    refine = request.settings.refine_psf
    if request.psfs and not (request.checked or refine):
        return with_sources(psf) if request.glance else psf
    sources = sources_for(psf)
    psf = replace(psf, source_variance=source_variance(psf, sources))
    scale = scale_of_points(psf, sources)
    deep = frames.layout.ndim == 3
    seen = memoised(partial(take, CHECK_PIXELS))

    def trials(widths: tuple[float, float]) -> StackTrial:
        return StackTrial(frames, members[len(members) // 2], seen(), psf, widths)

    if refine:
        scale = scale or best_scale(seen(), psf.kernel)
        if deep:
            return with_sources(refined_on_stack(psf, trials, scale))
        return with_sources(psf.scaled(scale, f"The PSF was refined to {scale:.0%} of its width."))
    excess = 1 / scale if scale else excess_width(seen(), psf.kernel)
    if excess and excess >= _TOO_WIDE and not (deep and refutes_narrowing(psf, trials, 1 / excess)):
        if request.psfs or request.settings.optics:
            return replace(psf, too_wide=excess)
        note = (  # The file's optics are only a claim.
            f"The optics give a PSF that is about {round(excess - 1, 1):.0%} too wide for these "
            "pixels, so it was narrowed. Check the pixel size."
        )
        return with_sources(psf.scaled(1 / excess, note))
    if not deep:
        return psf
    direction_typed = "z_direction" in request.settings.optics
    checked = checked_on_stack(psf, trials, may_turn=not (request.psfs or direction_typed))
    return checked if checked.key == psf.key else with_sources(checked)


def _given(request: Request, frames: Frames, channel: int) -> ChannelPsf:
    settings, given = request.full_settings, request.kernels[channel]
    prepare = partial(
        prepare_psf,
        shape=frames.layout.frame_shape,
        own_size=settings.psf_pixel_size,
        image_size=settings.pixel_size,
        mosaic=frames.mosaic is not None,
        periodic=settings.boundary == "periodic",
        recentre=settings.recentre and not request.fields,  # A field is centred by its making.
    )
    kernel, notes, off_centre = prepare(given)
    unnamed = settings.psf_axes is None and "Z" not in frames.layout.axes
    if unnamed and looks_like_bands(given, request.image.data.shape):
        notes.append(
            "The PSF was taken as 3-D, but looks like one 2-D PSF per channel. If it is, set "
            "psf_axes to CYX."
        )
    if not settings.pixel_size and request.psfs[0].unit == "um":
        notes.append(
            "The image's pixel size is unknown, so the PSF's pixels are taken to be the same."
        )
    if request.image.unit == "um" and request.psfs[0].spacing and not settings.psf_pixel_size:
        notes.append(
            "The PSF's pixel size is not in micrometres, so it is taken to be the image's."
        )
    field = None
    if request.fields:
        field = request.fields[channel].changed(lambda local: prepare(local).kernel)
        if frames.mosaic is not None:
            field = field.spaced(0.5)
    psf = ChannelPsf(kernel, "given", field=field, notes=tuple(notes), off_centre=off_centre)
    return replace(psf, microscope=_model_behind(kernel, request), made=_made(request, channel))


def _made(request: Request, channel: int) -> str:
    """The record's words for a given PSF that was measured on stars or beads."""
    records = (psf.record or {} for psf in request.psfs)
    each = [one for about in records if about.get("role") == "psf" for one in about.get("psf", ())]
    own = each[channel] if len(each) == len(request.kernels) else {}
    return str(own.get("basis", "")) if own.get("source") == "stars" else ""


def _model_behind(kernel: np.ndarray, request: Request) -> Microscope | None:
    """The model in a saved PSF's record, if the kernel is still what that model gives."""
    for psf in request.psfs if kernel.ndim == 3 else ():
        with suppress(TypeError, ValueError, InputError):  # A record may have been edited.
            for fields in (psf.record or {}).get("microscopes", ()):
                model = Microscope(**fields)
                if np.abs(model.psf(kernel.shape) - kernel).sum() < _SAME_LIGHT:
                    return model
    return None


def _from_optics(request: Request, frames: Frames, channel: int) -> ChannelPsf | None:
    channel = channel if "C" in frames.layout.outer_axes else 0
    if frames.mosaic is not None or (microscope := request.microscope(channel)) is None:
        return None
    if frames.layout.ndim == 2:
        microscope = replace(microscope, z_step=None)
    kernel = prepare_psf(microscope.psf(), frames.layout.frame_shape).kernel
    origins = request.channels[channel].optics.origins(request.typed[channel])
    notes = []
    if request.settings.pixel_size and microscope.pixel > _COARSEST * microscope.widths()[-1]:
        notes.append(
            f"A pixel of {microscope.pixel:g} µm is far wider than these optics' PSF. Check its "
            f"unit: for {microscope.pixel:g} nm, pixel_size is {microscope.pixel / 1000:g}."
        )
    return ChannelPsf(kernel, "optics", origins, notes=tuple(notes), microscope=microscope)


def _from_the_image(
    seen: Sample, frames: Frames, cameras: Cameras, members: list[Index], modality: str | None
) -> ChannelPsf:
    detector = seen.calibration.detector
    if modality == SUPER_RESOLVED and detector.correlation_length > 1:
        return _nothing("The microscope's software has sharpened this image already")
    estimate = None if seen.calibration.even else read_blur(seen.views, detector.correlation_length)
    if estimate is None:
        return _nothing("The image is too small or too plain to find its PSF")
    if psf := psf_from_stars(frames, cameras, members[len(members) // 2], seen, estimate):
        return psf
    if not estimate.telling:
        return _nothing("The image holds nothing to find its PSF by")
    if estimate.fwhm < SHARP:
        reason = (
            "The mosaic has too few stars to measure its PSF on, and its blur is too narrow to be "
            "estimated from one colour's pixels, which are two apart"
            if frames.mosaic
            else "The image is already as sharp as its pixels"
        )
        return replace(_nothing(reason), error=estimate.error)
    kernel = prepare_psf(fitted_estimate(seen, estimate), frames.layout.frame_shape).kernel
    return ChannelPsf(kernel, "pixels", error=estimate.error)


def _nothing(reason: str) -> ChannelPsf:
    note = f"{reason}, so it was only denoised. If you know the PSF, give it."
    return ChannelPsf(np.pad([[1.0]], 1), "none", notes=(note,))

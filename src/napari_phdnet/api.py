"""The public functions."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .errors import PhDNetWarning, VerdictWarning
from .geometry.layout import is_lazy
from .pipeline.assembly import Assembly, iterations_within
from .pipeline.colour import develop
from .pipeline.execution.steps import Extras
from .pipeline.inputs.request import Request
from .pipeline.inputs.sources import request_for
from .pipeline.notes import Note, Topic, texts
from .pipeline.plan import Plan
from .pipeline.result import Result
from .pipeline.run import completed, planned, run
from .pipeline.verdict import judge_psfs
from .progress import progress_bar
from .psf.prepare import PixelSize
from .settings.values import ITERATE_BUDGET

__all__ = ["Result", "Step", "deconvolve", "iterate", "restore"]


@dataclass(frozen=True)
class Step:
    """One iteration, counted from 0. The images are like the result of `deconvolve`."""

    index: int
    x: np.ndarray
    """The deblurred image."""
    z: np.ndarray
    """The denoised image. The last one is the result for viewing."""
    v: np.ndarray | None
    """The blurred image that the photons support. "wiener" and "pnp2" have none."""


def deconvolve(
    image: Any,
    psf: Any = None,
    alpha: float | None = None,
    gain: float | None = None,
    offset: float | None = None,
    read_noise: float | None = None,
    mask: Any = None,
    boundary: str = "open",
    method: str = "phdnet",
    model: str | os.PathLike[str] | None = None,
    device: str = "auto",
    *,
    smoothing: float | Sequence[float] = 1.0,
    saturation: float | None = None,
    axes: str | None = None,
    psf_axes: str | None = None,
    bayer: str | None = None,
    pixel_size: PixelSize | None = None,
    psf_pixel_size: PixelSize | None = None,
    denoiser: str | Callable[[np.ndarray], np.ndarray] | None = None,
    iterations: int | None = None,
    tile: int | None = None,
    refine_psf: bool = False,
    find_bad_pixels: bool = True,
    curve: str | None = None,
    precision: str = "auto",
    target_fwhm: float | None = None,
    quantitative: bool = False,
    recentre: bool = False,
    temporal: bool = False,
    optics: Mapping[str, Any] | None = None,
    variance: Any = None,
    exposure: Any = None,
    remove_stripes: bool = True,
    align_lines: bool = True,
    keep_white_balance: bool = False,
) -> Any:
    """Remove blur and photon noise from an image.

    Parameters
    ----------
    image : (..., Y, X) array
        Of any real type. NaN, infinite and masked pixels count as unobserved, and are filled in.
        astropy's containers bring their mask, unit, uncertainty, header and PSF, and xarray's
        their axis names and coordinates.
    psf : (Y, X) or (Z, Y, X) array, or a list with one for each channel, optional
        A 2-D PSF works plane by plane, and a 3-D one on volumes. Its origin is index
        ``size // 2`` on each axis. It is normalised, and not moved unasked. Without one, it is
        found from the stars or beads in the image, or else from its pixels.
    alpha : float, optional
        The photon level. By default each frame's mean photons per pixel over 0.33.
    gain, offset, read_noise : float, optional
        Image units per photon, the image's value at no light, and photons rms. Estimated by
        default. For photon counts, give ``gain=1, offset=0``. A Quantity is converted, so the
        gain may be ``2 * u.electron / u.adu``.
    mask : array, optional
        True where a pixel is not to be trusted. Of the image's shape, or of one frame's.
    boundary : {"open", "periodic"}
        Whether light from beyond the edges is unknown, or the image wraps around.
    method : {"phdnet", "richardson-lucy", "wiener", "pnp3", "pnp2"}
    model : str or path, optional
        "default", "photo", "volume", a file of ``phdnet train``, or the authors' checkpoint.
    device : {"auto", "cpu", "cuda", "mps"}
    smoothing : float, or one for each channel
        The noise's variance is taken to be this many times what the camera gives.
    saturation : float, optional
        Pixels at or above it count as unobserved. Detected by default; ``inf`` turns that off.
    axes, psf_axes : str, optional
        One letter per axis, from T, C, Z, Y, X, S (RGB or RGBA) and Q (anything else). By default
        Y and X come last, unless the last axis has 3 or 4 samples, and Z comes before them.
    bayer : {"RGGB", "BGGR", "GRBG", "GBRG"}, optional
        The image is a Bayer mosaic. The result is then ``(Y, X, 3)``, balanced to grey.
    pixel_size, psf_pixel_size : float or (y, x) or (z, y, x), optional
        In the same unit. Given both, the PSF is resampled to the image's. With optics, in µm.
    denoiser : {"cnn", "tv"} or callable, optional
        For "pnp3" and "pnp2". A callable takes and returns one frame, in units of alpha.
    iterations : int, optional
        For "richardson-lucy" (by default 2 to 50, by alpha). At most for "pnp3" and "pnp2" (150).
    tile : int, optional
        The side of a tile. By default it follows from the free memory.
    refine_psf : bool
        Fit the PSF's width to the image first, and in a stack its NA, aberration and direction.
    find_bad_pixels : bool
        Leave out padding, hot and dead pixels, cosmic rays, and what a file flags.
    curve : {"linear", "srgb"}, optional
        "srgb" undoes a photograph's curve, and puts it back. By default only JPEG files and the
        like.
    precision : {"auto", "float32"}
        "auto" runs the network in bfloat16 where that is quicker and does no harm.
    target_fwhm : float, optional
        The FWHM, in pixels, of a point source in the result. By default 2.2 or a little more if
        the image holds stars, beads or spots, so that they stay round and keep their flux.
        Otherwise 0, which sharpens as far as possible.
    quantitative : bool
        Return the result for measuring. The residual is added back, so that sums over apertures
        are unbiased however faint the source. It is noisier, and can fall below the offset.
    recentre : bool
        Move the PSF's peak to its origin first, so that the result is not shifted.
    temporal : bool
        In a movie, each frame also draws on the photons of its neighbours, aligned to it, wherever
        they show the same thing. The time axis is T, or else the first unnamed one.
    optics : dict, optional
        The microscope, from which the PSF is computed if none is given, such as
        ``dict(na=1.4, immersion="oil", emission=[450, 520])``. Each entry is one value, or a list
        with one for each channel, and goes before what a file says. The others are modality,
        excitation, pinhole, pinhole_spacing, sheet, sted_wavelength, sted_saturation, sted_axial,
        sample_index, depth, spherical and z_direction. Wavelengths are in nm, the pinhole is in
        Airy units, and other lengths are in µm.
    variance : array or path, optional
        Of each pixel, in the image's units squared. Noisier pixels count for less. By default a
        FITS file's ERR, VAR or WHT plane, or a container's uncertainty. Shaped like ``mask``.
    exposure : array or path, optional
        An exposure map or a flat field, with 0 where there is none. The result is the image above
        its offset, per unit of exposure.
    remove_stripes : bool
        Take off the offsets of a CMOS sensor's rows and columns, if there are any.
    align_lines : bool
        Undo the shift between the odd and even lines of a bidirectional scan, if there is one.
    keep_white_balance : bool
        Give a Bayer mosaic its RAW file's white balance, or else leave its colours unscaled.

    Returns
    -------
    float32 array
        Of the image's shape, in its units, with its total flux. Lazy if the image is a dask array.

    Raises
    ------
    ValueError
        If the input cannot be used. Doubts about a usable one are a `PhDNetWarning`, and so is
        the verdict on a result that should not be trusted, as a whole or in one place.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import ndimage
    >>> psf = np.outer(*2 * [np.exp(-np.arange(-7, 8) ** 2 / 8)])
    >>> scene = np.full((64, 64), 5.0)
    >>> scene[30, 40] = 5000
    >>> counts = np.random.default_rng(0).poisson(ndimage.convolve(scene, psf / psf.sum()))
    >>> restored = deconvolve(counts, psf)
    >>> divmod(int(restored.argmax()), 64)
    (30, 40)
    """
    request = request_for(**locals())
    if is_lazy(image):
        from .scale.lazy import Graph

        plan = planned(replace(request, checked=False))
        _warn(texts(plan.notes))
        return Graph(plan).array()
    assembly = completed(request)
    result = assembly.result()
    _warn(result.notes)
    if not result.ok or (assembly.verdict and assembly.verdict.place):
        warnings.warn(result.verdict, VerdictWarning, stacklevel=2)
    return result.image


def restore(
    image: Any,
    psf: Any = None,
    *args: Any,
    uncertainty: bool = False,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Deconvolve a file or an array, and keep all that is needed to judge and save the result.

    Parameters
    ----------
    image, psf : path or array
        A file brings its axes, its pixel size, and what it says of the camera and the optics.
        ``"sky.fits[SCI,2]"`` names one of a file's images. Without a PSF, one is found.
    uncertainty : bool
        Also estimate each pixel's error.
    progress : bool
        Show a progress bar.
    *args, **options
        Those of `deconvolve`. Its warnings are the result's notes here.
    """
    request = _request(image, psf, *args, **options)
    extras = Extras(residual=True, uncertainty=uncertainty, bad_pixels=True, frames_used=True)
    with progress_bar(progress) as show:
        for assembly in run(request, extras):
            show(assembly.progress, request.image.name)
    return assembly.result()


def iterate(image: Any, psf: Any = None, *args: Any, **options: Any) -> Iterator[Step]:
    """Yield each iteration of `deconvolve`, whose arguments this takes.

    A single frame's steps come as they are computed. A stack or a tiled image is solved first,
    more than once if its iterates would take over 2 GB. Steps hold NumPy arrays, never lazy ones.
    The PSF is checked, but the fit is not.
    """
    plan = planned(_request(image, psf, *args, **options))
    if verdict := judge_psfs(plan):
        warnings.warn(verdict.sentence, VerdictWarning, stacklevel=2)
    return _steps(plan)


def _request(*args: Any, **options: Any) -> Request:
    return request_for(**inspect.signature(deconvolve).bind(*args, **options).arguments)


def _steps(plan: Plan) -> Iterator[Step]:
    extras = Extras(iterates=("x", "z", "v"))
    at_once = max(iterations_within(plan, len(extras.iterates), ITERATE_BUDGET), 1)
    shortage = Note(
        Topic.RESOURCES,
        f"The iterates would take over {ITERATE_BUDGET / 1e9:g} GB, so the image is "
        f"solved again for every {at_once} of them. Crop it to go faster.",
    )
    notes = [shortage] if at_once < plan.iterations else []
    warned: set[Note] = set()
    for first in range(0, plan.iterations, at_once):
        assembly = Assembly(plan, extras, range(plan.iterations)[first : first + at_once], notes)
        given = 0
        for step in plan.solve(extras, plan.tiles):
            assembly.add(step)
            if assembly.is_whole(step) or assembly.progress == 1:
                _warn(texts(note for note in assembly.notes if note not in warned))
                warned.update(assembly.notes)
                ready = sum(iteration <= assembly.reached for iteration in assembly.kept)
                yield from (_step(assembly, slot) for slot in range(given, ready))
                given = max(given, ready)
        if assembly.reached < assembly.kept[-1]:  # It has converged.
            return


def _step(assembly: Assembly, slot: int) -> Step:
    images = {
        name: develop(assembly.plan, a[slot], "plain") for name, a in assembly.iterates.items()
    }
    return Step(assembly.kept[slot], images["x"], images["z"], images.get("v"))


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, PhDNetWarning, stacklevel=3)

"""A request from what a program has at hand: arrays, or the names of files."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.files import read
from ..formats.image import Image
from ..geometry.layout import as_arrays
from ..settings.values import Settings
from .request import Request


def request_for(image: Any, psf: Any, mask: Any = None, **options: Any) -> Request:
    settings = Settings(**options)
    source = _first(image) if _is_path(image) else Image(image)
    data, masks = as_arrays(source.data, _first(mask).data if _is_path(mask) else mask)
    if psf is None:
        raise InputError("There is no PSF. Give one, or make one with the PSF widget.")
    listed = isinstance(psf, list | tuple) and psf and all(map(_is_whole_psf, psf))
    given = psf if listed else [psf]
    psfs = [_first(p) if _is_path(p) else Image(p) for p in given]
    literal = not any(map(_is_path, given))
    return Request(replace(source, data=data), psfs, settings, masks, literal=literal)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_whole_psf(value: Any) -> bool:
    return _is_path(value) or getattr(value, "ndim", 0) >= 2


def _first(path: Any) -> Image:
    return read(Path(path))[0]

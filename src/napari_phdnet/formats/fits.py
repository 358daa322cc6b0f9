"""FITS, through astropy. Rows stay in the file's order, so that the WCS still holds."""

import gzip
import io
import json
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from ..camera.bayer import likeliest_pattern
from . import fits_cards, psfex
from .fits_roles import Extension, sort_extensions
from .image import Image
from .limits import check_claim, check_memory
from .safety import FITS_MARK

_STALE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM"
    r"|DATAM(IN|AX)|INHERIT|PHDAXES|PHDUM[ZYX]|END"
)
# Deflate packs 1,032 bytes into one at best. A constant tile takes a few bytes whatever its size.
_PACKING = {"plain": 1, "zipped": 1100, "tiled": 200_000}
_DESCRIPTION = "image"
"""The key under which HISTORY holds, beside the record, what FITS has no cards for."""
_UNITLESS = ("residual", "bad pixels", "psf")


def read(path: Path) -> dict[int, Image]:
    """Every extension that holds an image, by its number."""
    with path.open("rb") as file:
        zipped = file.read(6) != b"SIMPLE"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Real headers break many small rules.
        warnings.filterwarnings("error", "File may have been truncated")
        with path.open("rb") as file, fits.open(file, memmap=False) as hdus:
            extensions = {}
            for number, hdu in enumerate(hdus):
                if hdu.is_image and len(hdu.shape) >= 2 and 0 not in hdu.shape:
                    tiled = isinstance(hdu, fits.CompImageHDU)
                    packing = _PACKING["tiled" if tiled else "zipped" if zipped else "plain"]
                    check_claim(path, hdu.shape, abs(hdu.header["BITPIX"]) // 8, packing)
                    check_memory(path, hdu.shape, abs(hdu.header["BITPIX"]) // 8)
                    extensions[number] = _extension(hdu, hdus[0].header, number)
            if not extensions:
                return {n: psfex.read(hdu) for n, hdu in enumerate(hdus) if psfex.is_model(hdu)}
            images = dict(zip(extensions, sort_extensions(list(extensions.values())), strict=True))
            others = [n for n in range(1, len(hdus)) if n not in images or not images[n].light]
            attachments = tuple(_as_stored(hdus[number]) for number in others)
    return {n: replace(i, attachments=attachments) if i.light else i for n, i in images.items()}


def _as_stored(hdu: Any) -> bytes:
    place = hdu.fileinfo()
    place["file"].seek(place["hdrLoc"])
    size = place["datLoc"] + place["datSpan"] - place["hdrLoc"]
    return bytes(place["file"].read(size)).ljust(size, b"\0")


def _extension(hdu: Any, primary: fits.Header, number: int) -> Extension:
    header = hdu.header.copy()
    blank = header.get("BLANK") if header["BITPIX"] > 0 else None
    zero, scale = header.get("BZERO", 0), header.get("BSCALE", 1)
    data = hdu.data.astype(hdu.data.dtype.newbyteorder("="), copy=False)
    if isinstance(blank, int) and (missing := data == blank * scale + zero).any():
        data = np.where(missing, np.float32(np.nan), data)  # astropy skips unsigned data
    own = _values(header)
    if number and (header.get("INHERIT") is True or not primary.get("NAXIS")):
        header.extend((c for c in primary.cards if not _STALE.fullmatch(c.keyword)), unique=True)
    cards = _values(primary) | {"EXTNAME": "", "EXTVER": 1} | own
    camera = fits_cards.camera(cards, flat=data.ndim == 2)
    if "bayer" in camera:
        camera["bayer"] = likeliest_pattern(data, camera["bayer"])
    axes, record = str(header.get("PHDAXES", "")), _record(header)
    description = record.pop(_DESCRIPTION, {})
    image = Image(
        data,
        axes if len(axes) == data.ndim else "Q" * (data.ndim - 2) + "YX",
        f"{hdu.name or number}{f',{hdu.ver}' if 'EXTVER' in own else ''}",
        *fits_cards.spacing(header, _values(header)),
        camera,
        "".join(_printable(_text(card)) for card in header.cards),
        record or None,
        oversampling=fits_cards.oversampling(own),
    )
    return Extension(image.with_stored(description), cards, number == 0)


def _text(card: fits.Card) -> str:
    try:
        card.verify("silentfix+ignore")
        return str(card.image)
    except (ValueError, fits.VerifyError):
        return ""


def _values(header: fits.Header) -> dict[str, Any]:
    return {card.keyword: card.value for card in header.cards if _text(card)}


def _record(header: fits.Header) -> dict[str, Any]:
    lines = [str(line) for line in header.get("HISTORY", [])]
    try:
        record = json.loads(
            "".join(s[len(FITS_MARK) : -1] for s in lines if s.startswith(FITS_MARK))
        )
    except ValueError:
        return {}
    return record if isinstance(record, dict) else {}


def _printable(text: str) -> str:
    return re.sub(r"[^ -~]", "?", text)


def shift_header(text: str, starts: Sequence[int]) -> str:
    """The header of a cut-out that begins at these indices, slowest axis first."""
    header = fits.Header.fromstring(text)
    for axis, start in enumerate(reversed(starts), 1):
        for keyword in header[f"CRPIX{axis}*"]:
            header[keyword] -= start
    return "".join(card.image for card in header.cards)


def write(path: Path, images: Sequence[Image]) -> None:
    """The images, and after them the extensions that came with them."""
    attachments = list(dict.fromkeys(part for image in images for part in image.attachments))
    images = [image for image in images if image.light or not attachments]
    hdus = fits.HDUList()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fits.verify.VerifyWarning)
        for image in images:
            data, axes = np.asarray(image.data), image.axes
            if axes and axes.endswith("S"):  # FITS keeps colour as planes.
                data, axes = np.moveaxis(data, -1, -3), axes[:-3] + "CYX"
            if data.dtype in (bool, np.float16):
                data = data.astype(np.float32)
            hdu = (fits.ImageHDU if hdus else fits.PrimaryHDU)(data, _header(image))
            if axes and set(axes) - set("QYX"):
                hdu.header["PHDAXES"] = axes, "Axes, slowest first"
            if len(images) > 1 and "EXTNAME" not in hdu.header:
                hdu.name = _printable(image.name)[:68]
            hdus.append(hdu)
        hdus[0].header.set("EXTEND", True, after=f"NAXIS{hdus[0].data.ndim}")
        hdus.writeto(buffer := io.BytesIO(), output_verify="silentfix+ignore")
    with (gzip.open if path.name.lower().endswith(".gz") else open)(path, "wb") as file:
        file.write(buffer.getbuffer())
        file.writelines(attachments)


def _header(image: Image) -> fits.Header:
    untrue = set(fits_cards.MOSAIC) if image.labels.endswith("S") else set()
    if (image.record or {}).get("role") in _UNITLESS:
        levels = (keyword for keywords in fits_cards.LEVELS.values() for keyword in keywords)
        untrue |= {"BUNIT", *fits_cards.GAIN, *levels}
    header = fits.Header()
    for card in fits.Header.fromstring(image.fits_header or "").cards:
        old_record = card.keyword == "HISTORY" and str(card.value).startswith(FITS_MARK)
        if not (_STALE.fullmatch(card.keyword) or old_record or card.keyword in untrue):
            header.append(card, end=True)
    for axis, step in image.spacing.items() if image.unit == "um" else ():
        header[f"PHDUM{axis}"] = step, f"[um] Step along {axis}"
    if image.unit == "arcsec" and not image.fits_header:
        header["PIXELSCL"] = image.spacing["X"], "[arcsec] Step along X"
    description = {name: image.stored()[name] for name in ("channels", "time_step", "origin")}
    text = json.dumps((image.record or {}) | {_DESCRIPTION: description}).replace("\x7f", "\\u007f")
    for start in range(0, len(text), 63):  # The bar guards a trailing space.
        header.add_history(f"{FITS_MARK}{text[start : start + 63]}|")
    return header

"""FITS, through astropy. Rows stay in the file's order, so that the WCS still holds."""

import json
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy import wcs
from astropy.io import fits

from .image import Image
from .limits import check_claim

_MARK = "phdnet> "
_STALE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM"
    r"|DATAM(IN|AX)|INHERIT|PHDAXES|PHDUM[ZYX]|END"
)
# Deflate packs 1,032 bytes into one at best. A constant tile takes a few bytes whatever its size.
_PACKING = {"plain": 1, "zipped": 1100, "tiled": 200_000}


def read(path: Path) -> list[Image]:
    """Every extension that holds an image."""
    with path.open("rb") as file:
        zipped = file.read(6) != b"SIMPLE"
    images = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Real headers break many small rules.
        warnings.filterwarnings("error", "File may have been truncated")
        with path.open("rb") as file, fits.open(file, memmap=False) as hdus:
            for number, hdu in enumerate(hdus):
                if not hdu.is_image or len(hdu.shape) < 2 or 0 in hdu.shape:
                    continue
                tiled = isinstance(hdu, fits.CompImageHDU)
                packing = _PACKING["tiled" if tiled else "zipped" if zipped else "plain"]
                check_claim(path, hdu.shape, abs(hdu.header["BITPIX"]) // 8, packing)
                images.append(_image(hdu, hdus[0].header, number))
    return images


def _image(hdu: Any, primary: fits.Header, number: int) -> Image:
    header = hdu.header.copy()
    blank = header.get("BLANK") if header["BITPIX"] > 0 else None
    zero, scale = header.get("BZERO", 0), header.get("BSCALE", 1)
    data = hdu.data.astype(hdu.data.dtype.newbyteorder("="), copy=False)
    if isinstance(blank, int) and (missing := data == blank * scale + zero).any():
        data = np.where(missing, np.float32(np.nan), data)  # astropy skips unsigned data
    if number and (header.get("INHERIT") is True or not primary.get("NAXIS")):
        header.extend((c for c in primary.cards if not _STALE.fullmatch(c.keyword)), unique=True)
    spacing, unit = _spacing(header), "arcsec"
    if not spacing:
        spacing, unit = {a: header[f"PHDUM{a}"] for a in "ZYX" if f"PHDUM{a}" in header}, "um"
    axes = str(header.get("PHDAXES", ""))
    name = f"{hdu.name or number}{f',{hdu.ver}' if 'EXTVER' in header else ''}"
    return Image(
        data,
        axes if len(axes) == data.ndim else "Q" * (data.ndim - 2) + "YX",
        name,
        spacing,
        unit if spacing else None,
        _camera({**dict(_values(primary)), **dict(_values(header))}),
        "".join(_printable(_text(card)) for card in header.cards),
        _record(header),
    )


def _text(card: fits.Card) -> str:
    try:
        card.verify("silentfix+ignore")
        return str(card.image)
    except (ValueError, fits.VerifyError):
        return ""


def _values(header: fits.Header) -> list[tuple[str, Any]]:
    return [(card.keyword, card.value) for card in header.cards if _text(card)]


def _spacing(header: fits.Header) -> dict[str, float]:
    try:
        sky = wcs.WCS(header, naxis=2)
    except Exception:  # A broken WCS is no reason to refuse the pixels.
        return {}
    if not sky.has_celestial:
        return {}
    x, y = wcs.utils.proj_plane_pixel_scales(sky) * 3600
    return {"Y": float(y), "X": float(x)} if 0 < x < 3600 * 180 and x != 3600 else {}


def _camera(header: dict[str, Any]) -> dict[str, Any]:
    """FITS gives gain in electrons per unit, the inverse of ours."""

    def first(*keywords: str) -> float | None:
        values = (header.get(keyword, 0) for keyword in keywords)
        return next((float(v) for v in values if type(v) in (int, float) and v > 0), None)

    unit = str(header.get("BUNIT", "")).lower().replace(" ", "")
    per_unit = first("EGAIN", "GAIN", "ATODGAIN", "CCDGAIN")
    if re.fullmatch(r"(electrons?|e-?)(/s(ec)?|s-1)", unit):
        per_unit = first("EXPTIME", "EXPOSURE")
    elif re.fullmatch(r"electrons?|e-?|photons?", unit):
        per_unit = 1.0
    elif not re.fullmatch(r"|adus?|dn|counts?", unit):
        per_unit = None
    camera = {
        "gain": per_unit and 1 / per_unit,
        "offset": first("BIASLEV", "BLKLEVEL"),
        "read_noise": first("RDNOISE", "READNOIS", "RON"),
        "saturation": first("SATURATE", "SATLEVEL"),
    }
    return {name: value for name, value in camera.items() if value is not None}


def _record(header: fits.Header) -> dict[str, Any] | None:
    lines = [str(line) for line in header.get("HISTORY", [])]
    try:
        record = json.loads("".join(s[len(_MARK) : -1] for s in lines if s.startswith(_MARK)))
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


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
        hdus.writeto(path, output_verify="silentfix+ignore")


def _header(image: Image) -> fits.Header:
    header = fits.Header()
    for card in fits.Header.fromstring(image.fits_header or "").cards:
        old_record = card.keyword == "HISTORY" and str(card.value).startswith(_MARK)
        if not _STALE.fullmatch(card.keyword) and not (old_record and image.record):
            header.append(card, end=True)
    for axis, step in image.spacing.items() if image.unit == "um" else ():
        header[f"PHDUM{axis}"] = step, f"[um] Step along {axis}"
    if image.record:
        text = json.dumps(image.record).replace("\x7f", "\\u007f")
        for start in range(0, len(text), 63):  # The bar guards a trailing space.
            header.add_history(f"{_MARK}{text[start : start + 63]}|")
    return header

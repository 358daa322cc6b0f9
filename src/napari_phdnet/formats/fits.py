"""FITS, through astropy. Rows stay in the file's order, so that the WCS still holds."""

import gzip
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from ..camera.bayer import likeliest_pattern
from . import fits_cards, psfex
from .fits_integrity import check_sums, check_whole, unpacked
from .fits_roles import Extension, sort_extensions
from .image import Image
from .integers import scaling_of
from .limits import check_claim, check_memory
from .quiet import quietly

FITS_MARK = "phdnet> "
"""It begins the HISTORY cards that hold the record."""
_STALE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM"
    r"|DATAM(IN|AX)|INHERIT|PHDAXES|PHDUM[ZYX]|NEXTEND|END"
)
_OF_THE_INPUT = re.compile(
    r".*FWHM.*|.*SEEING|HF[DR]|ELLIPTIC(ITY)?|ECCENTR\w*|QUANTITA|TARGFW\d+"
    r"|SATURAT\w*|SATLEVEL|MAXLIN|(GOOD|SNR)(MIN|MAX|MEAN)|(SKY|BKG|BACK)_?(SIG\w*|RMS|NOISE)"
)
"""Measures of the stars' shape, of the highest values and of the noise, which a run changes."""
# Deflate packs 1,032 bytes into one at best. A constant tile takes a few bytes whatever its size.
_PACKING = {"plain": 1, "zipped": 1100, "tiled": 200_000}
_DESCRIPTION = "image"
"""The key under which HISTORY holds, beside the record, what FITS has no cards for."""
_UNITLESS = ("residual", "bad pixels", "frames used", "psf")
_UNSIGNED_ZERO = 2**15
"""FITS has only signed 16-bit integers, from which BZERO makes unsigned ones."""


def read(path: Path) -> dict[int, Image]:
    """Every extension that holds an image, by its number."""
    # Real headers break many small rules, of which astropy warns.
    with unpacked(path) as stream, quietly():
        stored = _as_stored(stream)
        doubts = tuple(check_whole(path, stream, stored, ours=bool(_record(stored[0].header))))
        doubts += tuple(check_sums(path, stream, stored))
        stream.seek(0)
        hdus, plain = fits.open(stream, memmap=False), not isinstance(stream, io.BytesIO)
        for hdu in filter(_holds_image, hdus):
            tiled = isinstance(hdu, fits.CompImageHDU)
            packing = _PACKING["tiled" if tiled else "plain" if plain else "zipped"]
            check_claim(path, hdu.shape, abs(hdu.header["BITPIX"]) // 8, packing)
            check_memory(path, hdu.shape, abs(hdu.header["BITPIX"]) // 8)
        if not (images := from_hdus(hdus)):
            return {n: psfex.read(hdu) for n, hdu in enumerate(hdus) if psfex.is_model(hdu)}
        others = [n for n in range(1, len(hdus)) if n not in images or not images[n].light]
        attachments = tuple(_bytes_of(stored[number], stream) for number in others)
    return {
        number: replace(
            image,
            attachments=attachments if image.light else (),
            remarks=doubts + image.remarks,
            suspect=bool(doubts),
        )
        for number, image in images.items()
    }


def from_hdus(hdus: Sequence[Any]) -> dict[int, Image]:
    """The images among astropy's HDUs, of which the first is taken as the primary one."""
    with quietly():
        extensions = {
            number: _extension(hdu, hdus[0].header, number)
            for number, hdu in enumerate(hdus)
            if _holds_image(hdu)
        }
    return dict(zip(extensions, sort_extensions(list(extensions.values())), strict=True))


def _holds_image(hdu: Any) -> bool:
    return bool(hdu.is_image and len(hdu.shape) >= 2 and 0 not in hdu.shape)


def _as_stored(stream: BinaryIO) -> Any:
    """The HDUs as they lie in the file, where a tile-compressed image is a table."""
    return fits.open(stream, memmap=False, disable_image_compression=True)


def _bytes_of(hdu: Any, stream: BinaryIO) -> bytes:
    place = hdu.fileinfo()
    stream.seek(place["hdrLoc"])
    size = place["datLoc"] + place["datSpan"] - place["hdrLoc"]
    return stream.read(size).ljust(size, b"\0")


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
    name = f"{hdu.name or number}{f',{hdu.ver}' if 'EXTVER' in own else ''}"
    image = replace(described(data, header, cards), name=name)
    return Extension(replace(image, oversampling=fits_cards.oversampling(own)), cards, number == 0)


def described(data: Any, header: fits.Header, cards: Mapping[str, Any] | None = None) -> Image:
    """Pixels with all that a header says of them. ``cards`` may add those of a primary header."""
    cards = cards or _values(header)
    camera = fits_cards.camera(cards, flat=data.ndim == 2)
    if "bayer" in camera:
        camera["bayer"] = likeliest_pattern(np.asarray(data), camera["bayer"])
    axes, record = str(header.get("PHDAXES", "")), _record(header)
    description = record.pop(_DESCRIPTION, {})
    image = Image(
        data,
        axes if len(axes) == data.ndim else "Q" * (data.ndim - 2) + "YX",
        "",
        *fits_cards.spacing(header, _values(header)),
        camera,
        "".join(_printable(_text(card)) for card in header.cards),
        record or None,
        oversampling=fits_cards.oversampling(cards),
    )
    return image.with_stored(description)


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


def records(path: Path) -> list[dict[str, Any]]:
    with path.open("rb") as file, quietly():
        if not _record(fits.getheader(file)):  # A compressed file need not be unpacked for that.
            return []
    with unpacked(path) as stream, quietly(), _as_stored(stream) as hdus:
        check_whole(path, stream, hdus, ours=True)
        return [record for hdu in hdus if (record := _record(hdu.header))]


def is_ours(path: Path) -> bool:
    """Whether PhD-Net wrote the file, and nobody has added an extension to it since."""
    with unpacked(path) as stream, quietly(), _as_stored(stream) as hdus:
        if not (record := _record(hdus[0].header)):
            return False
        carried = record.get(_DESCRIPTION, {}).get("attachments", 0)
        return bool(sum(not _record(hdu.header) for hdu in hdus) <= carried)


def write(path: Path, images: Sequence[Image]) -> None:
    """The images, and after them the extensions that came with them."""
    attachments = list(dict.fromkeys(part for image in images for part in image.attachments))
    images = [image for image in images if image.light or not attachments]
    hdus = fits.HDUList()
    with quietly():
        for image in images:
            data, axes = np.asarray(image.data), image.axes
            if axes and axes.endswith("S"):  # FITS keeps colour as planes.
                data, axes = np.moveaxis(data, -1, -3), axes[:-3] + "CYX"
            if data.dtype in (bool, np.float16):
                data = data.astype(np.float32)
            if scaling := scaling_of(image):
                data = (data - np.uint16(_UNSIGNED_ZERO)).view(np.int16)
            header = _header(image, len(attachments))
            hdu = (fits.ImageHDU if hdus else fits.PrimaryHDU)(data, header)
            if scaling:  # Every reader of FITS then gives the input's units.
                scale, offset = scaling
                hdu.header["BSCALE"], hdu.header["BZERO"] = scale, offset + _UNSIGNED_ZERO * scale
            if axes and (set(axes) - set("QYX") or not axes.endswith("YX")):
                hdu.header["PHDAXES"] = axes, "Axes, slowest first"
            if len(images) > 1 and "EXTNAME" not in hdu.header:
                hdu.name = _printable(image.name)[:68]
            hdus.append(hdu)
        hdus[0].header.set("EXTEND", True, after=f"NAXIS{hdus[0].data.ndim}")
        hdus.writeto(buffer := io.BytesIO(), output_verify="silentfix+ignore")
    with (gzip.open if path.name.lower().endswith(".gz") else open)(path, "wb") as file:
        file.write(buffer.getbuffer())
        file.writelines(attachments)


def mask_extension(mask: np.ndarray) -> bytes:
    """An attachment, under the name by which astropy's CCDData reads it again."""
    hdus = fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(mask.astype(np.uint8), name="MASK")])
    hdus.writeto(buffer := io.BytesIO())
    return buffer.getvalue()[len(hdus[0].header.tostring()) :]


def _header(image: Image, attachments: int) -> fits.Header:
    record = image.record or {}
    untrue = set(fits_cards.MOSAIC) if image.labels.endswith("S") else set()
    if record.get("role") in _UNITLESS or image.is_rate:
        levels = (keyword for keywords in fits_cards.LEVELS.values() for keyword in keywords)
        untrue |= {"BUNIT", *fits_cards.GAIN, *levels}
    header, outdated = fits.Header(), []
    for card in fits.Header.fromstring(image.fits_header or "").cards:
        old_record = card.keyword == "HISTORY" and str(card.value).startswith(FITS_MARK)
        if "settings" in record and _OF_THE_INPUT.fullmatch(card.keyword):
            outdated.append(card)
        elif not (_STALE.fullmatch(card.keyword) or old_record or card.keyword in untrue):
            header.append(card, end=True)
    for axis, step in image.spacing.items() if image.unit == "um" else ():
        header[f"PHDUM{axis}"] = step, f"[um] Step along {axis}"
    if image.unit == "arcsec" and not image.fits_header:
        header["PIXELSCL"] = image.spacing["X"], "[arcsec] Step along X"
    header.extend(_cards_of_the_run(record))
    for card in outdated:
        header.add_history(f"Before deconvolution: {card.keyword} = {card.value}")
    description = {name: image.stored()[name] for name in ("channels", "time_step", "origin")}
    description["attachments"] = attachments
    text = json.dumps(record | {_DESCRIPTION: description}).replace("\x7f", "\\u007f")
    for start in range(0, len(text), 63):  # The bar guards a trailing space.
        header.add_history(f"{FITS_MARK}{text[start : start + 63]}|")
    return header


def _cards_of_the_run(record: Mapping[str, Any]) -> Iterator[tuple[str, Any, str]]:
    """What a program that measures on the result needs to know, without reading the record."""
    targets = {
        channel: float(psf.get("target_fwhm", 0))
        for channel, psf in enumerate(record.get("psf") or (), 1)
        if psf.get("source") not in ("unused", "none")
    }
    cards = {f"TARGFW{channel}": target for channel, target in targets.items() if channel < 100}
    if len(shared := set(targets.values())) == 1:
        cards = {"TARGFWHM": shared.pop()}
    for keyword, target in cards.items():
        if target:
            yield keyword, target, "[pixel] FWHM that point sources are restored to"
    if "quantitative" in (settings := record.get("settings", {})):
        yield "QUANTITA", bool(settings["quantitative"]), "Restored for measurement"

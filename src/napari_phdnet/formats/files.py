"""Reading and writing by file name."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..storage import atomically
from .image import Image

SUFFIXES = {
    "fits": (".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fts.gz", ".fits.fz", ".fz"),
    "tiff": (".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".tf8"),
    "raw": (".dng", ".cr2", ".cr3", ".nef", ".arw", ".orf", ".rw2", ".pef", ".raf", ".srw"),
    "zarr": (".ome.zarr", ".zarr"),
    "numpy": (".npy",),
    "picture": (".png", ".jpg", ".jpeg", ".bmp"),
}


def split_name(path: Path) -> tuple[str, str, str | None]:
    """The name without its suffix, the suffix, and the format that it stands for."""
    for kind, suffixes in SUFFIXES.items():
        for suffix in suffixes:
            if path.name.lower().endswith(suffix):
                return path.name[: -len(suffix)], suffix, kind
    return path.stem, path.suffix, None


def image_files(folder: Path) -> list[Path]:
    if not folder.exists():
        raise InputError(f"There is no folder {folder}. Check its name.")
    files = sorted(folder.iterdir()) if folder.is_dir() else [folder]
    return [f for f in files if split_name(f)[2] and not f.name.startswith(".")]


def read(path: Path) -> list[Image]:
    """Every image in a file: at least one."""
    stem, suffix, kind = split_name(path)
    if not path.exists():
        raise InputError(f"There is no file {path}. Check its name and folder.")
    if kind is None:
        raise InputError(
            f"{path}: the type '{suffix}' is not one that can be read. "
            "Use TIFF, FITS, OME-Zarr, camera RAW, PNG, JPEG or .npy."
        )
    try:
        images = _read(path, kind)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"You may not read {path}. Check its permissions.") from error
    except Exception as error:  # Each library has its own ways to fail on a damaged file.
        raise InputError(
            f"Cannot read {path} ({error}). It is truncated, damaged or not a {suffix} file: "
            "copy or export it again."
        ) from error
    if not images:
        raise InputError(
            f"{path} holds no image. If it is a table of events, bin them into an image first."
        )
    if len(images) == 1:
        return [replace(images[0], name=stem)]
    return [replace(image, name=f"{stem} [{image.name}]") for image in images]


def _read(path: Path, kind: str) -> list[Image]:
    # Each library is imported only for its own files: together they take seconds to load.
    if kind == "fits":
        from . import fits

        return fits.read(path)
    if kind == "tiff":
        from . import tiff

        return tiff.read(path)
    if kind == "raw":
        from . import raw

        return raw.read(path)
    if kind == "zarr":
        from . import ome_zarr

        return ome_zarr.read(path)
    if kind == "numpy":
        return [Image(np.load(path, mmap_mode="r", allow_pickle=False))]
    import imageio.v3

    data = imageio.v3.imread(path, plugin="pillow", index=0)
    if data.ndim == 3 and data.shape[-1] == 2:
        data = data[..., 0]  # Grey, without its transparency.
    return [Image(data, "YXS"[: data.ndim])]


def check_writable(path: Path) -> str:
    """The format that ``path`` would be written in."""
    _, suffix, kind = split_name(path)
    if kind not in ("fits", "tiff", "zarr") or suffix.endswith(".fz"):
        raise InputError(
            f"Cannot write {path.name}: results are floating point and carry their settings. "
            "End the name in .tif, .ome.tif, .fits, .fits.gz or .zarr."
        )
    return kind


def write(path: Path, images: Sequence[Image], overwrite: bool = False) -> None:
    """The file appears whole or not at all."""
    kind = check_writable(path)
    if kind == "zarr":
        from . import ome_zarr

        return ome_zarr.write(path, images, overwrite)
    with atomically(path, overwrite) as scratch:
        if kind == "fits":
            from . import fits

            fits.write(scratch, images)
        else:
            from . import tiff

            tiff.write(scratch, images)

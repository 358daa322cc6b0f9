"""napari's reader for FITS and camera RAW, and its writer for FITS and TIFF."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..formats.files import read, split_name, write
from .layers import image_from, layer_options

LayerData = tuple[Any, dict[str, Any], str]


def _paths(path: str | Sequence[str]) -> list[Path]:
    return [Path(path)] if isinstance(path, str | Path) else [Path(p) for p in path]


def get_reader(
    path: str | Sequence[str],
) -> Callable[[str | Sequence[str]], list[LayerData]] | None:
    ours = all(split_name(p)[2] in ("fits", "raw") for p in _paths(path))
    return _read_layers if ours else None


def _read_layers(path: str | Sequence[str]) -> list[LayerData]:
    return [(image.data, layer_options(image), "image") for p in _paths(path) for image in read(p)]


def write_layers(path: str, layers: Sequence[LayerData]) -> list[str]:
    """napari's dialog has already asked about a file that is in the way."""
    write(Path(path), [image_from(data, state) for data, state, _ in layers], overwrite=True)
    return [path]

"""What the commands share: a flag for every setting, and reading a PSF."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..errors import InputError
from ..formats.files import read
from ..formats.image import Image
from ..settings.values import CHOICES, parse_setting
from ..settings.wording import HELP

PATH = click.Path(path_type=Path)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace files that exist.")


def setting_options(names: Iterable[str] = tuple(HELP)) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for name in reversed(list(names)):
            metavar = "|".join(CHOICES[name]) if name in CHOICES else "VALUE"
            command = click.option(f"--{name.replace('_', '-')}", metavar=metavar, help=HELP[name])(
                command
            )
        return command

    return decorate


def given_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """Take the settings out of ``flags``, and return those that were given."""
    texts = {name: flags.pop(name, None) for name in HELP}
    return {name: parse_setting(name, text) for name, text in texts.items() if text is not None}


def read_one(path: Path) -> Image:
    images = read(path)
    if len(images) > 1:
        click.echo(f"{path} holds {len(images)} images. The first is used.", err=True)
    return images[0]


def read_psfs(paths: Sequence[Path], recentre: bool = False) -> list[Image]:
    from ..psf.channels import recentred

    if not paths:
        raise InputError("There is no PSF. Give one with --psf.")
    psfs = [read_one(path) for path in paths]
    return (
        [replace(p, data=recentred(np.asarray(p.data), p.axes)) for p in psfs] if recentre else psfs
    )

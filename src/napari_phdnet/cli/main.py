"""The entry point."""

from typing import Any

import click

from ..errors import InputError, explain
from .deconvolve import deconvolve
from .doctor import doctor
from .evaluate import evaluate
from .psf import psf
from .simulate import simulate
from .train import train


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, MemoryError) as error:
            raise click.ClickException(explain(error)) from error


@click.group(
    cls=_Commands,
    commands=[deconvolve, psf, simulate, evaluate, train, doctor],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="napari-phdnet")
def main() -> None:
    """Deconvolve photon-starved images with PhD-Net."""

"""`phdnet deconvolve`."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..formats.names import image_files
from ..progress import progress_bar
from ..scale.batch import Batch, Report, Working, Written
from ..settings.file import load_settings, save_settings
from ..settings.values import Settings
from .options import (
    PATH,
    given_optics,
    given_settings,
    optics_options,
    overwrite_option,
    read_psfs,
    setting_options,
)

_EXTRAS = {"residual": "residual", "uncertainty": "uncertainty", "show_bad_pixels": "bad pixels"}


@click.command()
@click.argument("images", nargs=-1, required=True, type=PATH)
@click.option(
    "--psf",
    multiple=True,
    type=PATH,
    help="The PSF. Repeat it for one per channel. Found if not given.",
)
@click.option(
    "-o",
    "--output",
    type=PATH,
    help=(
        "A .tif, .ome.tif, .fits or .zarr name, or a folder. Default: NAME-phdnet beside each "
        "image."
    ),
)
@click.option("--mask", type=PATH, help="An image that is not zero where pixels are bad.")
@click.option(
    "--settings",
    "settings_file",
    type=PATH,
    help="A settings file, or an earlier result. Flags go before it.",
)
@click.option("--save-settings", "save_to", type=PATH, help="Write the settings to this JSON file.")
@click.option("--recentre", is_flag=True, help="Move the PSF's bright part to its middle first.")
@click.option(
    "--share-psf", is_flag=True, help="Give all images the PSF that is found on the first."
)
@click.option("--residual", is_flag=True, help="Also write the residual, as OUT-residual.")
@click.option("--uncertainty", is_flag=True, help="Also write OUT-uncertainty.")
@click.option("--show-bad-pixels", is_flag=True, help="Also write OUT-bad-pixels.")
@click.option("--strict", is_flag=True, help="Exit with 1 if a result should not be trusted.")
@click.option("--scheduler", metavar="ADDRESS", help="Compute on this dask.distributed cluster.")
@overwrite_option
@setting_options()
@optics_options
def deconvolve(images: Sequence[Path], output: Path | None, **flags: Any) -> None:
    """Deconvolve files, or the files in folders. FILE[NAME] is one of a file's images.

    It reads TIFF, FITS, OME-Zarr, CZI, LSM, ND2, LIF, OIB, DeltaVision, camera RAW, PNG, JPEG and
    .npy. A bad file is reported and the rest go on; the exit status is then 1. An interrupted run
    to OME-Zarr goes on from where it was when its command is repeated.
    """
    paths = [file for path in images for file in (image_files(path) if path.is_dir() else [path])]
    if not paths:
        raise InputError(f"{images[0]} holds no images. Give a file, or a folder of them.")
    base = load_settings(flags["settings_file"]) if flags["settings_file"] else Settings()
    batch = Batch(
        replace(base, **given_settings(flags)),
        read_psfs(flags["psf"], flags["recentre"]),
        flags["mask"],
        [name for flag, name in _EXTRAS.items() if flags[flag]],
        flags["share_psf"],
        given_optics(flags),
        flags["scheduler"],
        flags["overwrite"],
        [path for path in (flags["settings_file"], flags["save_to"]) if path],
    )
    if flags["save_to"]:
        results = [output] if output and output.suffix else []
        inputs = [*paths, *flags["psf"], *filter(None, [flags["mask"]]), *results]
        save_settings(flags["save_to"], batch.settings, batch.overwrite, inputs)
    reports = list(_told(batch.run(paths, output)))
    failed = [report for report in reports if report.error]
    doubted = [report for report in reports if report.verdict and not report.verdict.ok]
    if doubted:
        click.echo(f"{len(doubted)} of {len(reports)} results should not be trusted:", err=True)
        for report in doubted:
            click.echo(f"  {report.name}: {report.verdict and report.verdict.sentence}", err=True)
    if failed and len(reports) > 1:
        click.echo(f"{len(failed)} of {len(reports)} images failed.", err=True)
    if failed or (doubted and flags["strict"]):
        raise SystemExit(1)


def _told(events: Iterator[Working | Report | Written]) -> Iterator[Report]:
    """Print each event, and pass the reports on."""
    with progress_bar(sys.stderr.isatty()) as show:
        for event in events:
            if isinstance(event, Working):
                show(event.progress, event.name)
                continue
            show(None, "")
            if isinstance(event, Written):
                click.echo(f"Wrote {event.path}" + (f". {event.note}" if event.note else ""))
                continue
            yield event
            if event.error:
                named = Path(event.name).name in event.error
                click.echo(f"Error: {'' if named else f'{event.name}: '}{event.error}", err=True)
            for note in event.notes:
                click.echo(f"Note: {event.name}: {note}", err=True)
            for line in [*event.details, event.verdict.sentence] if event.verdict else []:
                click.echo(f"{event.name}: {line}")

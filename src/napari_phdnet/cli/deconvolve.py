"""`phdnet deconvolve`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..errors import InputError, explain
from ..formats.files import check_writable, read, split_name, write
from ..formats.image import Image
from ..pipeline.request import Request
from ..pipeline.steps import Extras
from ..progress import with_progress_bar
from ..settings.file import load_settings, save_settings
from ..settings.values import Settings
from ..storage import check_target
from .options import PATH, given_settings, overwrite_option, read_one, read_psfs, setting_options

_NOT_LIGHT = re.compile(
    r"\[(ERR|ERROR|DQ|WHT|WEIGHT|CTX|CON|MASK|I?VAR\w*|UNCERT|SAMP|TIME|AREA)(,\d+)?\]$"
)


@click.command()
@click.argument("images", nargs=-1, required=True, type=PATH)
@click.option("--psf", multiple=True, type=PATH, help="The PSF. Repeat it for one per channel.")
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
@click.option("--residual", is_flag=True, help="Also write the residual, as OUT-residual.")
@click.option("--uncertainty", is_flag=True, help="Also write OUT-uncertainty. Nine times slower.")
@click.option("--scheduler", metavar="ADDRESS", help="Compute on this dask.distributed cluster.")
@overwrite_option
@setting_options()
def deconvolve(images: Sequence[Path], output: Path | None, **flags: Any) -> None:
    """Deconvolve TIFF, FITS, OME-Zarr, camera RAW, PNG, JPEG or .npy files.

    A bad file is reported and the rest go on; the exit status is then 1. An interrupted run to
    OME-Zarr goes on from where it was when its command is repeated.
    """
    base = load_settings(flags["settings_file"]) if flags["settings_file"] else Settings()
    batch = Batch(
        settings=replace(base, **given_settings(flags)),
        psfs=read_psfs(flags["psf"], flags["recentre"]),
        mask=flags["mask"] and read_one(flags["mask"]).data,
        extras=[name for name in ("residual", "uncertainty") if flags[name]],
        scheduler=flags["scheduler"],
        overwrite=flags["overwrite"],
    )
    if output and len(images) > 1 and split_name(output)[2]:
        raise InputError(f"There are {len(images)} images, so -o must be a folder, not {output}.")
    if flags["save_to"]:
        save_settings(flags["save_to"], batch.settings, batch.overwrite)
    taken = {path.resolve() for path in (*images, *flags["psf"], flags["mask"]) if path}
    failures = 0
    for path in images:
        try:
            outputs = _outputs(path, output, batch.extras)
            if clash := taken & {out.resolve() for out in outputs.values()}:
                raise InputError(
                    f"{clash.pop()} is an input, or another image's result. Choose another output."
                )
            batch.process(path, outputs)
            taken |= {out.resolve() for out in outputs.values()}
        except Exception as error:  # One file's failure, of whatever kind, must not end the batch.
            failures += 1
            message = explain(error)
            click.echo(
                f"Error: {message}" if path.name in message else f"Error: {path}: {message}",
                err=True,
            )
    if failures:
        if len(images) > 1:
            click.echo(f"{failures} of {len(images)} files failed.", err=True)
        raise SystemExit(1)


def _outputs(path: Path, output: Path | None, extras: Sequence[str]) -> dict[str, Path]:
    if output is None or (not split_name(output)[2] and (output.is_dir() or not output.suffix)):
        stem, suffix, kind = split_name(path)
        suffix = ".fits" if kind == "fits" else suffix if kind in ("tiff", "zarr") else ".tif"
        output = (output or path.parent) / f"{stem}-phdnet{suffix}"
    stem, suffix, _ = split_name(output)
    return {"result": output} | {
        name: output.with_name(f"{stem}-{name}{suffix}") for name in extras
    }


@dataclass(frozen=True)
class Batch:
    settings: Settings
    psfs: Sequence[Image]
    mask: Any
    extras: Sequence[str]
    scheduler: str | None
    overwrite: bool

    def process(self, path: Path, outputs: dict[str, Path]) -> None:
        chunked = check_writable(outputs["result"]) == "zarr"
        for out in outputs.values():
            check_target(out, self.overwrite)
        images = read(path)
        light = [image for image in images if not _NOT_LIGHT.search(image.name)] or images
        if len(light) < len(images):
            click.echo(f"{path}: error, weight and quality extensions are left out.", err=True)

        # Only now: a bad file is refused before torch has taken its time to load.
        from ..pipeline.assembly import Assembly
        from ..pipeline.plan import Plan
        from ..pipeline.run import Gather, Solve, run
        from ..scale.cluster import run_on_cluster
        from ..scale.streaming import StoredAssembly

        extras = Extras(residual="residual" in outputs, uncertainty="uncertainty" in outputs)
        solve: Solve = partial(run_on_cluster, self.scheduler) if self.scheduler else Plan.solve
        results: dict[str, list[Image]] = {name: [] for name in outputs}
        for image in light:
            request = Request(image, self.psfs, self.settings, [self.mask])
            streamed = chunked and len(light) == 1 and not request.full_settings.bayer
            gather: Gather = Assembly
            if streamed:
                source = f"{_stamp(path)} {_digest(self.mask)}"
                gather = partial(
                    StoredAssembly, outputs=outputs, source=source, overwrite=self.overwrite
                )
            stages = run(request, extras, gather, solve)
            assembly = next(stages)
            if done := len(assembly.plan.tiles) - len(assembly.remaining):
                click.echo(
                    f"Resuming: {done} of {len(assembly.plan.tiles)} tiles were done.", err=True
                )
            result = with_progress_bar(stages, image.name).result()
            for name in () if streamed else outputs:
                results[name].append(assembly.images[name])
            for note in result.notes:
                click.echo(f"Note: {image.name}: {note}", err=True)
            click.echo(
                f"{image.name}: {assembly.plan.cameras.summary()}\n{image.name}: {assembly.fit}"
            )
        for name, out in outputs.items():
            if results[name]:
                write(out, results[name], self.overwrite)
            click.echo(f"Wrote {out}")


def _stamp(path: Path) -> str:
    """Changes when the file, or any file in the folder, does."""
    files = path.rglob("*") if path.is_dir() else [path]
    return f"{path.resolve()} {max(file.stat().st_mtime_ns for file in files)}"


def _digest(mask: Any) -> str:
    from dask.base import tokenize

    return "" if mask is None else tokenize(mask)

"""The command that prints the tables of docs/results.md."""

import time
import warnings
from pathlib import Path

import click

from napari_phdnet import PhDNetWarning

from . import (
    haze,
    measuring,
    movies,
    noise,
    pairs,
    photographs,
    psf,
    real,
    robustness,
    simulated,
    stars,
    uncertainty,
    volumes,
)
from .common import markdown
from .common.data import Data

TABLES = {
    "pairs": pairs.leads,
    "simulated": simulated.leads,
    "psf": psf.blind_and_wrong,
    "noise": noise.variances,
    "field": stars.varying_psf,
    "seeing": real.seeing,
    "stars": stars.photometry,
    "empty-sky": stars.empty_sky,
    **measuring.TABLES,
    "movies": movies.gains,
    "real": real.without_truth,
    "uncertainty": uncertainty.coverage,
    "cameraman": photographs.cameraman,
    "bsd100": photographs.bsd100,
    "volumes": volumes.leads,
    "spots": volumes.spots,
    "haze": haze.leads,
    "range": robustness.photons_and_psfs,
    "wrong-settings": robustness.wrong_settings,
    "ablation": photographs.ablation,
}
"""Each takes the `Data`, and yields a header and then the rows."""


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(TABLES)))
@click.option(
    "--data",
    "folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    envvar="PHDNET_DATA",
    help="The folder of test data, laid out as benchmarks/README.md describes.",
)
@click.option("--quick", is_flag=True, help="Use one or two images of each kind, as a trial.")
@click.option(
    "--update",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A Markdown page, in which the table after each command is replaced.",
)
def main(names, folder, quick, update):
    """Measure the named tables of docs/results.md, or all of them, and print them as Markdown."""
    if quick and update:
        raise click.UsageError("A quick trial must not replace measured figures. Drop --quick.")
    warnings.simplefilter("ignore", PhDNetWarning)
    data = Data(folder, quick)
    for name in names or TABLES:
        started = time.process_time()
        table = markdown.table(TABLES[name](data))
        click.echo(f"{name} ({time.process_time() - started:.0f} CPU seconds)\n\n{table}")
        if update:
            page = markdown.with_table(update.read_text("utf-8"), name, table)
            update.write_text(page, "utf-8")


if __name__ == "__main__":
    main()

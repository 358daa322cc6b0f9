"""The validation curve, as a table and as a picture."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..storage import atomically


def write_curve(path: Path, history: Sequence[Mapping[str, float]]) -> None:
    """To the CSV file ``path``, and to the PNG file of the same name."""
    from matplotlib.figure import Figure

    columns = list(dict.fromkeys(name for row in history for name in row))
    with atomically(path, overwrite=True) as scratch, scratch.open("w", newline="") as file:
        table = csv.DictWriter(file, columns)
        table.writeheader()
        table.writerows(history)
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="step", ylabel="validation, dB over the first")
    for kind in columns[2:]:
        rows = [row for row in history if kind in row]
        gains = [row[kind] - rows[0][kind] for row in rows]
        axes.plot(
            [row["step"] for row in rows], gains, ".-", label=kind, lw=3 if kind == "all" else 1
        )
    axes.legend()
    with atomically(path.with_suffix(".png"), overwrite=True) as scratch:
        figure.savefig(scratch)

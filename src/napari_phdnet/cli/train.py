"""`phdnet train`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from tqdm import tqdm

from ..errors import InputError
from ..training.recipes import PRESETS


def train(
    output: Annotated[Path, typer.Option("--output", "-o", help="The model, as NAME.safetensors.")],
    folders: Annotated[
        list[Path] | None,
        typer.Argument(help="Folders of clean images, each drawn from equally often."),
    ] = None,
    preset: Annotated[str, typer.Option(help=f"One of {', '.join(PRESETS)}.")] = "mixed",
    start_from: Annotated[
        str | None, typer.Option("--from", help="Fine-tune this shipped model or model file.")
    ] = None,
    psf: Annotated[
        list[Path] | None, typer.Option(help="Train for this PSF, not random ones. Repeatable.")
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Default: the preset's.")] = None,
    rate: Annotated[
        float | None,
        typer.Option(min=0, help="Learning rate. Default: the preset's, or a quarter with --from."),
    ] = None,
    synthetic: Annotated[
        float | None, typer.Option(min=0, max=1, help="The share of made-up scenes.")
    ] = None,
    validate_every: Annotated[int, typer.Option(min=1, help="Steps between validations.")] = 500,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    device: Annotated[str, typer.Option(help="auto, cpu, cuda or mps.")] = "auto",
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run.")] = False,
) -> None:
    """Train a model, or fine-tune one, on your own images.

    Beside the model go its checkpoint, and its validation curve as CSV.
    """
    import torch

    from ..pipeline.devices import choose_device
    from ..training.loop import Run, Trainer
    from ..training.pictures import load_psfs

    if preset not in PRESETS:
        raise InputError(f"There is no preset '{preset}'. Choose from {', '.join(PRESETS)}.")
    recipe = PRESETS["volume" if start_from == "volume" else preset]
    recipe = replace(
        recipe,
        steps=steps or recipe.steps,
        rate=rate or recipe.rate / (4 if start_from else 1),
        synthetic=recipe.synthetic if synthetic is None else synthetic,
    )
    psfs = load_psfs(psf, recipe.ndim) if psf else []
    run = Run(recipe, folders or [], output, start_from, psfs, seed, validate_every)
    torch.set_flush_denormal(True)
    trainer = Trainer(run, choose_device(device), resume=resume, overwrite=overwrite)
    with tqdm(total=recipe.steps, initial=trainer.step, unit="step", disable=None) as bar:
        for progress in trainer.steps():
            bar.set_postfix(loss=f"{progress.loss:.3f}", refresh=False)
            bar.update(progress.step - bar.n)
            if progress.validation:
                scores = ", ".join(f"{k} {v:.2f}" for k, v in progress.validation.items())
                bar.write(f"step {progress.step} of {recipe.steps}, validation in dB: {scores}")
    typer.echo(f"The best model is {output}, and the validation curve is {run.curve}.")

"""Prepare a trained model for shipping, with its convolutions' weights in float16.

python scripts/pack_model.py trained.safetensors default.safetensors --bfloat16
"""

import copy
from pathlib import Path

import click

from napari_phdnet.networks.files import load_model, save_model
from napari_phdnet.storage import check_target


@click.command()
@click.argument("trained")
@click.argument("output", type=click.Path(path_type=Path))
@click.option("--start", help="The model that it was trained from, to mix with.")
@click.option("--share", default=0.3, show_default=True, help="The start's share of the mixture.")
@click.option(
    "--bfloat16",
    is_flag=True,
    help="Allow bfloat16, though it was trained in float32. Check first that the results agree.",
)
@click.option("--overwrite", is_flag=True)
def main(trained, output, start, share, bfloat16, overwrite):
    check_target(output, overwrite)
    model = load_model(trained)
    network, training = copy.deepcopy(model.network), dict(model.training)
    if start:
        earlier = load_model(start).network.state_dict()
        for name, weight in network.named_parameters():
            weight.lerp_(earlier[name], share)
        training |= {"share_of_start": share, "validation": None}
    for weight in network.parameters():
        if weight.ndim > 3:
            weight.data = weight.data.half()
    training["bfloat16"] = bfloat16 or training.get("bfloat16", False)
    save_model(output, network, model.architecture, training)


if __name__ == "__main__":
    main()

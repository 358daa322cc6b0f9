from dataclasses import replace
from itertools import islice

import imageio.v3
import numpy as np
import pytest
import torch
from support import blobs

from napari_phdnet.errors import InputError
from napari_phdnet.networks.files import load_model
from napari_phdnet.training.loop import Run, Trainer
from napari_phdnet.training.recipes import PRESETS

CPU = torch.device("cpu")


TINY = replace(
    PRESETS["mixed"],
    architecture={"name": "compact", "ndim": 2, "widths": [8, 8], "depths": [2, 1, 2]},
    crops=((2, 24, 24),),
    steps=6,
)


def run(folder, name, recipe=TINY, folders=(), **options):
    return Run(
        recipe,
        folders,
        folder / f"{name}.safetensors",
        validate_every=recipe.steps // 2 or 1,
        validation_batches=4,
        **options,
    )


def weights(trainer):
    return torch.cat([p.flatten() for p in trainer.network.parameters()])


def test_a_resumed_run_is_the_same_run_and_another_seed_is_not(tmp_path):
    whole, broken, other = (
        Trainer(run(tmp_path, n, seed=s), CPU) for n, s in (("a", 0), ("b", 0), ("c", 1))
    )
    list(whole.steps()), list(other.steps()), list(islice(broken.steps(), 4))
    resumed = Trainer(broken.run, CPU, resume=True)
    assert [progress.step for progress in resumed.steps()] == [4, 5, 6]
    assert torch.equal(weights(resumed), weights(whole))
    assert not torch.equal(weights(other), weights(whole))
    assert (
        resumed.run.curve.read_text().splitlines()[1] == whole.run.curve.read_text().splitlines()[1]
    )
    with pytest.raises(InputError, match="other seed"):
        Trainer(replace(broken.run, seed=3), CPU, resume=True)


def test_it_learns_and_keeps_the_best(tmp_path):
    trainer = Trainer(replace(run(tmp_path, "a", replace(TINY, steps=150)), validate_every=5), CPU)
    scores = [progress.validation["all"] for progress in trainer.steps() if progress.validation]
    assert scores[-1] > scores[0] + 1
    assert load_model(trainer.run.output).training["validation"] == max(scores)


@pytest.mark.parametrize(
    ("preset", "crop"),
    [
        ("photo", (2, 16, 16)),
        ("volume", (2, 8, 12, 12)),
        ("denoiser", (2, 16, 16)),
        ("blur-reader", (2, 32, 32)),
        ("paper", (2, 16, 16)),
    ],
)
def test_every_preset_takes_a_step(tmp_path, preset, crop):
    imageio.v3.imwrite(tmp_path / "a.jpg", np.stack([3 * blobs()] * 3, -1).astype("u1"))
    folders = [tmp_path / "a.jpg"] if preset != "volume" else []
    trainer = Trainer(
        replace(
            run(tmp_path, "a", replace(PRESETS[preset], crops=(crop,), steps=1), folders),
            validation_batches=1,
        ),
        CPU,
    )
    before = weights(trainer)
    list(trainer.steps())
    assert 0 < (weights(trainer) - before).abs().max() < 0.1
    assert load_model(trainer.run.output).architecture == PRESETS[preset].architecture


def test_teaching_a_model_its_error_leaves_its_results_as_they_were(tmp_path):
    first = Trainer(run(tmp_path, "a"), CPU)
    list(first.steps())
    second = Trainer(
        run(tmp_path, "b", replace(TINY, errors_only=True), start_from=str(first.run.output)), CPU
    )
    list(second.steps())
    before, after = (load_model(t.run.output).network.state_dict() for t in (first, second))
    assert all(torch.equal(before[key], after[key]) for key in before)
    assert any(key.startswith("error.") for key in after)
    with pytest.raises(InputError, match="the model to start from"):
        Trainer(run(tmp_path, "a", start_from=str(first.run.output)), CPU, overwrite=True)

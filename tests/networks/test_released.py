"""Files that an earlier release wrote, with what that release made of them."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from scenes import COUNTS, PSF, psf_3d

from napari_phdnet import deconvolve
from napari_phdnet.networks.files import load_model
from napari_phdnet.training.loop import Run, Trainer
from napari_phdnet.training.recipes import PRESETS

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize(("version", "name"), [(1, "2d"), (1, "3d"), (2, "3d")])
def test_a_released_model_gives_the_result_that_it_gave(version, name):
    then, psf = np.load(RELEASED / f"version-{version}.npz"), PSF if name == "2d" else psf_3d()
    model = RELEASED / f"version-{version}-{name}.safetensors"
    now = deconvolve(then[f"counts-{name}"], psf, boundary="periodic", model=model, **COUNTS)
    np.testing.assert_allclose(now, then[f"result-{name}"], rtol=1e-3, atol=1e-2)


def test_a_version_1_checkpoint_resumes_with_the_network_that_it_began_with(tmp_path):
    for suffix in (".checkpoint", ".safetensors"):
        shutil.copy(RELEASED / f"version-1-3d{suffix}", tmp_path)
    recipe = replace(PRESETS["volume"], crops=((1, 8, 8, 8),), steps=12)
    run = Run(recipe, [], tmp_path / "version-1-3d.safetensors", validation_batches=1)
    trainer = Trainer(run, torch.device("cpu"), resume=True)
    assert [progress.step for progress in trainer.steps()] == [11, 12]
    assert load_model(run.output).architecture["widths"] == [2, 2]

"""Files that an earlier release wrote, with what that release made of them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from support import COUNTS, PSF, doubted, psf_3d

from napari_phdnet import deconvolve
from napari_phdnet.formats.files import read
from napari_phdnet.networks.files import load_model
from napari_phdnet.settings.file import load_settings
from napari_phdnet.training.loop import Run, Trainer
from napari_phdnet.training.recipes import PRESETS

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize(("version", "name"), [(1, "2d"), (1, "3d"), (2, "3d"), (3, "3d")])
@doubted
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


def test_version_1_settings_open_whole():
    stored = json.loads((RELEASED / "settings-1.json").read_text())["settings"]
    assert stored["smoothing"] == 1.5
    assert stored.items() <= load_settings(RELEASED / "settings-1.json").plain().items()


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "ome.zarr", "fits"])
def test_a_version_1_result_opens_whole_and_gives_its_settings(suffix):
    path, pixels = RELEASED / f"record-1.{suffix}", np.load(RELEASED / "record-1.npy")
    (image,) = read(path)
    if suffix == "fits":
        assert "OBJECT  = 'M 1" in image.fits_header
        assert (image.unit, image.spacing["X"]) == ("arcsec", pytest.approx(0.36))
    else:
        assert (image.axes, image.unit, image.spacing) == ("CYX", "um", {"Y": 0.1, "X": 0.1})
    np.testing.assert_allclose(image.data, pixels[0] if suffix == "fits" else pixels, rtol=1e-5)
    assert (image.record["version"], image.record["model"]["name"]) == (1, "default")
    assert image.record["frames"][0]["gain"] == 2
    assert image.record["settings"].items() <= load_settings(path).plain().items()

"""`phdnet simulate`, `evaluate` and `train`."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage import data, transform
from support import COUNTS, PSF, blobs, blurred, observe, rms

from napari_phdnet import deconvolve
from napari_phdnet.networks.files import load_model


@pytest.fixture
def clean(phdnet):
    Path("clean").mkdir()
    for seed in range(2):
        tifffile.imwrite(f"clean/{'ab'[seed]}.tif", (100 * blobs(seed=seed)).astype("u2"))


def test_simulation_is_seeded_poisson_at_the_level_asked_for(phdnet, clean):
    for name, seed in (("1", 4), ("2", 4), ("3", 5)):
        phdnet(
            f"simulate clean/a.tif --psf psf.tif --alpha 50 --seed {seed} -o {name}.tif "
            f"--truth t{name}.tif"
        )
    first, same, other, truth = (tifffile.imread(f"{name}.tif") for name in ("1", "2", "3", "t1"))
    assert (first == same).all()
    assert (first != other).any()
    assert truth.max() == 50
    assert rms((first - blurred(truth)) / np.sqrt(blurred(truth))) == pytest.approx(1, abs=0.05)
    assert "input" in phdnet(
        "simulate a.tif --psf psf.tif --alpha 5 -o psf.tif --overwrite", status=1
    )


def test_the_table_has_a_row_for_each_level_and_group(phdnet, clean):
    output = phdnet(
        "evaluate clean --alpha 5 --alpha 40 --method phdnet:photo --method wiener --crop 48"
    )
    rows = re.findall(r"\| (\d+) +\| (\w+) +\| ([\d.]+) / [\d.]+ +\| ([\d.]+) /", output)
    assert [row[:2] for row in rows] == [
        (a, g) for a in ("5", "40") for g in ("isotropic", "anisotropic", "motion")
    ]
    assert all(
        float(bright[2]) > float(dim[2]) for dim, bright in zip(rows[:3], rows[3:], strict=True)
    )


def test_a_capture_scores_alike_against_a_reference_from_another_viewpoint(phdnet):
    scene = transform.downscale_local_mean(data.camera(), 2) / 4
    tifffile.imwrite("capture.tif", observe(scene).astype("u2"))
    matrix = np.array([[1.02, 0.04, -7], [-0.03, 0.99, 5], [1e-4, -5e-5, 1]])
    tifffile.imwrite("moved.tif", 9 * transform.warp(scene, matrix, order=5, mode="reflect") + 100)
    output = phdnet("evaluate capture.tif --psf psf.tif --reference moved.tif --method phdnet")
    direct = 20 * np.log10(np.ptp(scene) / rms(deconvolve(observe(scene), PSF), scene))
    assert float(re.search(r"PSNR ([\d.]+)", output)[1]) == pytest.approx(direct, abs=1)
    assert "too few features" in phdnet(
        "evaluate capture.tif --psf psf.tif --reference psf.tif --method wiener", status=1
    )


def test_fine_tuning_writes_a_model_that_runs_and_a_curve(phdnet, clean):
    command = "train clean --from default --psf psf.tif --steps 2 -o mine.safetensors"
    assert "validation in dB" in phdnet(command)
    assert Path("mine.csv").read_text().startswith("step,loss,all")
    assert Path("mine.png").exists()
    assert load_model("mine.safetensors").training["started_from"] == load_model("default").training
    scene = blobs(seed=5)
    assert rms(deconvolve(observe(scene), PSF, model="mine.safetensors", **COUNTS), scene) < rms(
        observe(scene), scene
    )
    assert "--resume" in phdnet(command, status=1)
    assert "no folder" in phdnet("train nowhere -o other.safetensors", status=1)

import os
import subprocess
import sys

import numpy as np
import pytest
from llvmlite import binding
from support import COUNTS, PSF, blobs, observe, psf_3d

from napari_phdnet import deconvolve
from napari_phdnet.native import machine


@pytest.mark.parametrize(("shape", "psf"), [((50, 61), PSF), ((7, 30, 33), psf_3d())])
def test_the_result_is_the_same_where_the_system_forbids_new_code(monkeypatch, shape, psf):
    def refuse(*_):
        raise OSError("cannot allocate executable memory")

    image, jobs, run = observe(blobs(shape), psf), [], machine._parallel_for()
    monkeypatch.setattr(machine, "_parallel_for", lambda: lambda *a: jobs.append(a) or run(*a))
    ours = deconvolve(image, psf, precision="float32", **COUNTS)
    assert jobs
    jobs.clear()
    monkeypatch.setattr(binding, "check_jit_execution", refuse)
    monkeypatch.setattr(machine, "available", machine.available.__wrapped__)
    theirs = deconvolve(image, psf, precision="float32", **COUNTS)
    assert not jobs
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


def test_a_user_can_turn_it_off(monkeypatch):
    assert machine.available.__wrapped__()
    monkeypatch.setenv("PHDNET_COMPILE", "0")
    assert not machine.available.__wrapped__()


def test_the_package_works_where_llvmlite_does_not_load(tmp_path):
    (tmp_path / "llvmlite.py").write_text("raise OSError('Could not load the library')")
    command = [sys.executable, "-c", "from napari_phdnet.cli.main import main; main(['doctor'])"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    report = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "loops are off" in report.stdout
    assert "in 3-D: good" in report.stdout

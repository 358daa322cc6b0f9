import numpy as np
from llvmlite import binding
from support import COUNTS, blobs, observe, psf_3d

from napari_phdnet import deconvolve
from napari_phdnet.native import machine


def test_the_result_is_the_same_where_the_system_forbids_new_code(monkeypatch):
    def refuse(*_):
        raise OSError("cannot allocate executable memory")

    stack, jobs, run = observe(blobs((7, 30, 33)), psf_3d()), [], machine._parallel_for()
    monkeypatch.setattr(machine, "_parallel_for", lambda: lambda *a: jobs.append(a) or run(*a))
    ours = deconvolve(stack, psf_3d(), precision="float32", **COUNTS)
    assert jobs
    jobs.clear()
    monkeypatch.setattr(binding, "check_jit_execution", refuse)
    monkeypatch.setattr(machine, "_available", machine._available.__wrapped__)
    theirs = deconvolve(stack, psf_3d(), precision="float32", **COUNTS)
    assert not jobs
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)

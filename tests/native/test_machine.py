import numpy as np
import pytest
import torch
from llvmlite import binding
from support import COUNTS, blobs, observe, psf_3d

from napari_phdnet import deconvolve
from napari_phdnet.native import machine
from napari_phdnet.native.code import Job
from napari_phdnet.native.values import LANES


def computed(method, x):
    code = Job()
    source, target = code.floats().of(LANES), code.floats().of(LANES)
    for n in code.tasks(len(x) // LANES):
        target[n].store(getattr(source[n].load(), method)())
    out = torch.empty(len(x))
    machine.run(machine.compiled(code), x, out)
    return out


def test_powers_and_logarithms_are_good_to_the_last_bits():
    exponents = torch.cat([torch.linspace(-120, 120, 8000), torch.randn(8000) * 1e-3])
    powers = exponents.double().exp2().float()
    torch.testing.assert_close(computed("exp2", exponents), powers, rtol=3e-7, atol=0)
    torch.testing.assert_close(computed("log2", powers), powers.log2(), rtol=5e-7, atol=0)


@pytest.mark.parametrize("method", ["exp2", "log2"])
def test_a_nan_is_passed_on(method):
    assert computed(method, torch.full([LANES], torch.nan)).isnan().all()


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

"""The compiled convolution, against PyTorch's in double precision."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from llvmlite import binding
from torch.nn import functional

from napari_phdnet.native import machine, winograd
from napari_phdnet.networks.convolutions import Conv


@pytest.fixture(autouse=True)
def inferring():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


def features(channels, shape, batch=1):
    return torch.randn(batch, *shape, channels).movedim(-1, 1)


def plain(x, weight, bias=None):
    convolve = functional.conv2d if x.ndim == 4 else functional.conv3d
    bias = None if bias is None else bias.double()
    return convolve(x.double(), weight.double(), bias, padding=1).float()


def assert_close(found, wanted):
    torch.testing.assert_close(found, wanted, atol=3e-5, rtol=0)


@pytest.mark.parametrize("ndim", [2, 3])
def test_it_is_the_plain_convolution_whatever_the_sizes(ndim):
    rng = np.random.default_rng(ndim)
    for _ in range(40):
        shape, batch = (*rng.integers(1, 14, ndim - 1), rng.integers(1, 75)), rng.integers(1, 3)
        inputs, outputs = rng.choice([8, 16, 24]), rng.choice([1, 15, 16, 24, 32])
        weight, bias = Conv(ndim, inputs, outputs).weight, torch.randn(outputs)
        x, other = features(inputs, shape, batch), features(outputs, shape, batch)
        wanted, before = plain(x, weight), x.clone()
        assert_close(winograd.convolve(x, weight, None, None), wanted)
        assert_close(winograd.convolve(x, weight, bias, None), plain(x, weight, bias).relu())
        assert_close(winograd.convolve(x, weight, None, other.clone()), wanted + other)
        assert torch.equal(x, before)


@pytest.mark.parametrize("shape", [(5, 25), (8, 48), (1, 3, 13), (5, 9, 26)])
def test_it_keeps_within_its_arrays(monkeypatch, shape):
    blocks = []

    def fenced(*sizes):
        blocks.append(torch.full((3, *sizes), torch.nan))
        return blocks[-1][1]

    x, other = (fenced(1, *shape, 16).normal_().movedim(-1, 1) for _ in range(2))
    weight = Conv(len(shape), 16, 16).weight
    wanted = plain(x, weight) + other
    monkeypatch.setattr(torch.Tensor, "new_empty", lambda _, *sizes: fenced(*sizes))
    assert_close(winograd.convolve(x, weight, None, other), wanted)
    assert len(blocks) > 2
    assert all(block[::2].isnan().all() for block in blocks)


def test_the_order_in_memory_does_not_matter():
    x, other = torch.randn(1, 8, 9, 60)[..., ::2], torch.randn(1, 16, 9, 30)
    weight = Conv(2, 8, 16).weight.contiguous(memory_format=torch.channels_last)
    assert_close(winograd.convolve(x, weight, None, other.clone()), plain(x, weight) + other)


def test_a_bright_star_rounds_only_its_neighbours_and_a_nan_is_passed_on():
    x, weight = features(16, (40, 40)), Conv(2, 16, 16).weight
    x[..., 21, 21] = 1e4
    error = (winograd.convolve(x, weight, None, None) - plain(x, weight)).abs()
    assert error.max() < 0.05
    error[..., 20:24, 20:24] = 0
    assert error.max() < 3e-5
    x[..., 21, 21] = torch.nan
    assert winograd.convolve(x, weight, torch.zeros(16), None)[..., 20:23, 20:23].isnan().all()


def test_threads_that_convolve_at_once_give_the_same_bits():
    images, weight = [features(16, (9, 20, 50)) for _ in range(8)], Conv(3, 16, 16).weight.detach()
    alone = [winograd.convolve(x, weight, None, None) for x in images]
    with ThreadPoolExecutor(4) as pool:
        together = pool.map(lambda x: winograd.convolve(x, weight, None, None), images)
    assert all(map(torch.equal, alone, together))


def test_it_is_offered_only_what_it_can_do():
    x, weight = features(16, (30, 30)), Conv(2, 16, 16).weight
    assert winograd.suits(x, weight)
    assert not winograd.suits(x.bfloat16(), weight.bfloat16())
    assert not winograd.suits(x.to("meta"), weight.to("meta"))
    assert not winograd.suits(x[:, :8], weight)
    assert not winograd.suits(x[:, :5], weight[:, :5])
    assert not winograd.suits(x, weight[..., :2, :2])
    with torch.enable_grad():
        assert not winograd.suits(x, weight)


def test_pytorch_convolves_where_the_system_forbids_new_code(monkeypatch):
    def refuse(*_):
        raise OSError("cannot allocate executable memory")

    monkeypatch.setattr(binding, "check_jit_execution", refuse)
    monkeypatch.setattr(winograd, "available", machine.available.__wrapped__)
    monkeypatch.setattr(winograd, "convolve", refuse)
    x, conv = features(16, (30, 30)), Conv(2, 16, 16)
    assert_close(conv(x), plain(x, conv.weight))

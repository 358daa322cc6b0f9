"""The compiled convolution, against PyTorch's in double precision."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from torch.nn import functional

from napari_phdnet.native import winograd
from napari_phdnet.networks.convolutions import Conv


def features(channels, shape, batch=1):
    return torch.empty(batch, *shape, channels).normal_().movedim(-1, 1)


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

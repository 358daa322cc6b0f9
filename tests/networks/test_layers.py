"""The routes that only large images take, against PyTorch's plain ones."""

import numpy as np
import pytest
import torch
from scipy import ndimage
from torch.nn import functional

from napari_phdnet import heap
from napari_phdnet.networks import convolutions
from napari_phdnet.networks.channels import interleaved, planar
from napari_phdnet.networks.convolutions import Conv, Doubling
from napari_phdnet.networks.filters import binomial, with_neighbours
from napari_phdnet.networks.precision import quickest_precision
from napari_phdnet.physics import slabs

PRECISIONS = list({torch.float32: 0, quickest_precision(torch.device("cpu")): 0})


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    torch.manual_seed(0)
    monkeypatch.setattr(slabs, "_BYTES", 1)
    monkeypatch.setattr(heap, "_HUGE", 0)
    monkeypatch.setattr(convolutions, "_MAPPED", 0)
    with torch.no_grad():
        yield


def features(channels, shape, batch=1):
    return torch.randn(batch, *shape, channels).movedim(-1, 1)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("shape", [(7, 6), (4, 5, 6)])
def test_a_convolution_into_memory_of_our_own_is_the_plain_one(shape, dtype):
    tolerance = 1e-5 if dtype == torch.float32 else 0.05
    conv, gain, bias = Conv(len(shape), 5, 3), torch.rand(3), torch.randn(3)
    x, other = features(5, shape), features(3, shape)
    plain = functional.conv2d if len(shape) == 2 else functional.conv3d
    linear = plain(x, conv.weight, padding=1)
    wanted = linear, (linear.movedim(1, -1) * gain + bias).relu().movedim(-1, 1)
    x, used_up = x.to(dtype), other.to(dtype, copy=True)
    found = conv(x), conv.rectified(x, gain, bias), conv.plus(x, used_up)
    for ours, theirs in zip(found, (*wanted, wanted[0] + other), strict=True):
        torch.testing.assert_close(ours.float(), theirs, atol=tolerance, rtol=0)


@pytest.mark.parametrize("shape", [(3, 4), (2, 3, 4)])
def test_doubling_is_a_transposed_convolution(shape):
    up, x = Doubling(len(shape), 5, 3), features(5, shape, 2)
    finer = features(3, [2 * n for n in shape], 2)
    plain = functional.conv_transpose2d if len(shape) == 2 else functional.conv_transpose3d
    wanted = plain(x, up.weight, stride=2) + finer
    torch.testing.assert_close(up(x, finer), wanted)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("batch", [1, 2])
def test_channels_are_rearranged_without_a_change(dtype, batch):
    images = [torch.randn(batch, channels, 4, 5, 6) for channels in (1, 2, 1)]
    x, wanted = interleaved(images, dtype), torch.cat(images, 1).to(dtype)
    assert x.is_contiguous(memory_format=torch.channels_last_3d)
    assert torch.equal(x, wanted)
    cropped = planar(x[..., :3, :4], torch.float32)
    assert cropped.is_contiguous()
    assert torch.equal(cropped, wanted[..., :3, :4].float())


@pytest.mark.parametrize(("wraps", "mode"), [(True, "wrap"), (False, "nearest")])
def test_smoothing_wraps_around_or_repeats_the_edge(wraps, mode):
    x = torch.randn(1, 1, 4, 5, 6)
    diagonal, profile = np.eye(3)[None, ::-1] / 3, np.convolve([1, 2, 1], [1, 0, 2, 0, 1]) / 16
    for ours, kernel in (
        (with_neighbours(x, (0, 1, -1), wraps), diagonal),
        (binomial(x, 1, 2, wraps=wraps), np.einsum("i,j,k", profile, profile, profile)),
    ):
        wanted = ndimage.convolve(x[0, 0].numpy(), kernel, mode=mode)
        np.testing.assert_allclose(ours[0, 0], wanted, atol=1e-6)

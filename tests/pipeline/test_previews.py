import numpy as np
from support import PSF, blobs, observe, psf_3d, rms

from napari_phdnet import deconvolve
from napari_phdnet.formats.image import Image
from napari_phdnet.pipeline.previews import previews
from napari_phdnet.pipeline.request import Request
from napari_phdnet.settings.values import Settings


def test_a_stack_gets_its_plane_in_2d_before_any_step_in_3d():
    truth, region = blobs((12, 48, 48), 40), np.s_[5:6, 8:40, 4:44]
    stack = observe(truth, psf_3d())
    first, *_, last = previews(Request(Image(stack), [Image(psf_3d())], Settings(), region=region))
    assert (first.final, last.final) == (False, True)
    assert rms(first.image.data, truth[region]) < rms(stack[region], truth[region])
    whole = deconvolve(stack, psf_3d())[region]
    assert rms(last.image.data, whole) < 0.02 * rms(whole)


def test_a_plane_gets_one_answer_which_is_nearly_that_of_the_whole():
    image, region = observe(blobs((224, 224))), np.s_[50:178, 44:172]
    request = Request(Image(image), [Image(PSF)], Settings(), region=region)
    (glimpse,) = filter(None, previews(request))
    whole = deconvolve(image, PSF)[region]
    assert glimpse.final
    assert rms(glimpse.image.data, whole) < 0.02 * rms(whole)

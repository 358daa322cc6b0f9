"""Blurring and changing an image in turn, many times over."""

from collections.abc import Callable

from torch import Tensor

from .blur import Blur, Mix, blurred, blurred_back, from_otf

Change = Callable[..., list[Tensor]]
"""From the voxels and some operands: the new voxels, and perhaps those of the first operands.

Like a `Mix` it may be compiled, so it uses only operators, and the methods of a `native` value.
"""


class Sweep:
    """Where the blur is compiled, the image is held as the spectra of its planes, and a plane is
    changed between its two transforms, within the cache. Gradients do not pass through.
    """

    def __init__(self, H: Blur, image: Tensor) -> None:
        self._blur, self._native = H, H.native([image], ())
        self._held = self._native.spectra(image) if self._native else image
        self._planes = slice(None)

    def blur(self, change: Change, *operands: Tensor, blank: tuple[int, int] = (0, 0)) -> None:
        """Apply H, and then the ``change``. It must give 0 in a volume's ``blank`` end planes."""
        before, after = blank if len(self._blur.shape) == 3 else (0, 0)
        self._apply(blurred, change, operands, slice(before, -after or None))

    def blur_back(self, change: Change, *operands: Tensor) -> None:
        """Apply Hᵀ, and then the ``change``."""
        self._apply(blurred_back, change, operands, slice(None))

    def _apply(self, mix: Mix, change: Change, operands: tuple[Tensor, ...], planes: slice) -> None:
        if self._native:
            self._native.mix(from_otf(mix), [self._held], (), self._planes, planes)
            self._native.change(change, self._held, operands, planes)
            self._planes = planes
            return
        self._held, *changed = change(*self._blur.mixed(mix, [self._held]), *operands)
        for operand, new in zip(operands, changed, strict=False):
            operand.copy_(new)

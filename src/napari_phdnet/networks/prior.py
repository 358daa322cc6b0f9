"""What every learned z-step shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from torch import Tensor

from ..native.pointwise import fused
from ..physics.poisson import destabilise, stabilise
from ..solvers.admm import Problem

Predict = Callable[[int, list[Tensor]], list[Tensor]]
"""The U-Net's outputs in iteration k, from a list of inputs that it uses up."""


Region = tuple[slice, ...]
EVERYWHERE: Region = (slice(None),)


class Prior(ABC):
    """The z-step for one problem, with what it remembers from one iteration to the next.

    It works on t = T(x + u₁), where the noise has one size at every brightness. ``z`` is its last
    answer, and at first the start. ``t`` is T(z). ``local`` is the image, smoothed.
    """

    z: Tensor
    t: Tensor
    draft: Tensor | None = None
    """As `State` has it."""
    inner: Region = EVERYWHERE
    """What the U-Net sees of the canvas."""

    def __init__(self, problem: Problem, local: Tensor, predict: Predict) -> None:
        self.problem, self.predict = problem, predict
        self.knee = (problem.floor + 0.03 * problem.signal).clamp(0.01, 1)
        self.sky = stabilise(problem.floor, self.knee)
        self.variance = 0.25 * local + self.knee
        self.psf_norm = problem.blur.psf.square().sum(problem.blur.axes, keepdim=True).sqrt()

    def __call__(self, k: int, noisy: Tensor) -> Tensor:
        self.t = self._denoise(k, stabilise(noisy, self.knee))
        self.z = destabilise(self.t, self.knee)
        return self.z

    @abstractmethod
    def _denoise(self, k: int, t: Tensor) -> Tensor: ...

    def _pull(self) -> Tensor:
        """Where the last z misfits the data, in units of the noise, taken back through the blur."""
        H = self.problem.blur
        misfit = _misfit(self.problem.y, H(self.z), self.variance)
        return H.adjoint(misfit.mul_(self.problem.observed))

    def _unseen(self) -> Tensor:
        return (~self.problem.observed[self.inner]).to(self.t.dtype)


@fused
def _misfit(y: Tensor, model: Tensor, variance: Tensor) -> Tensor:
    return (y - model) * (variance + 0.75 * model.clamp_min(0)).rsqrt()

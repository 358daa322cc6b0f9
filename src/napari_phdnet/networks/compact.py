"""The compact PhD-Net: the three-operator iteration with a learned z-step and learned penalties."""

from collections.abc import Iterator, Sequence
from itertools import islice

import torch
from torch import Tensor, nn

from ..solvers.admm import Penalties, Problem, State, three_operator
from ..solvers.guides import BRISK, GENTLE, Pace, guides
from .blending import BlendingPrior, without_outskirts
from .convolutions import channels_last
from .correcting import CorrectingPrior
from .error import ErrorNet
from .hyper import HyperNetwork
from .prior import EVERYWHERE, Predict, Prior
from .unet import UNet


class CompactNet(nn.Module):
    """``depths`` has one entry per iteration: how many of the U-Net's levels that one runs, if any.

    The last ``own`` runs of the U-Net each have their own weights, and the others share theirs.
    ``stops`` are those of the `guides` that the z-step draws on, and ``pace`` the numbers of
    their `Pace`. Without those it is ``brisk`` or gentle. With ``blend``, the z-step is a
    `BlendingPrior`. Otherwise the start is the middle guide, or without any, a Wiener filter.
    ``error`` are the widths of an `ErrorNet`, if there is to be one.
    With ``spare_margins``, a `BlendingPrior` keeps its U-Net out of most of a problem's outskirts,
    and if ``flush``, out of all that lie in depth. A ``steered`` one may smooth along fibres, and
    ``polish`` is the number of steps that finish its answer. A ``snug`` network is given a canvas
    with the narrowest margins. ``lean`` is as `UNet` takes it.
    """

    def __init__(
        self,
        ndim: int,
        widths: Sequence[int],
        depths: Sequence[int],
        stops: Sequence[int] = (),
        blend: bool = False,
        error: Sequence[int] = (),
        spare_margins: bool = False,
        own: int = 0,
        brisk: bool = False,
        snug: bool = False,
        steered: bool = False,
        polish: int = 0,
        flush: bool = False,
        lean: bool = False,
        pace: Sequence[float] = (),
    ) -> None:
        super().__init__()
        self.ndim, self.depths, self.stops, self.blend = ndim, tuple(depths), tuple(stops), blend
        self.iterations, self.spare_margins, self.snug = len(depths), spare_margins, snug
        self.pace = Pace(*pace) if pace else BRISK if brisk else GENTLE
        self.polish, self.flush = polish, flush
        self.rests = [k for k, depth in enumerate(depths) if depth == 0]
        if blend:
            inputs, outputs = BlendingPrior.channels(len(stops), steered, polish > 0)
        else:
            inputs, outputs = CorrectingPrior.channels(len(stops), bool(self.rests))
        self.unet = UNet(ndim, inputs, outputs, widths, lean)
        calls = [k for k, depth in enumerate(depths) if depth]
        self.own = nn.ModuleDict(
            {str(k): UNet(ndim, inputs, outputs, widths, lean) for k in calls[len(calls) - own :]}
        )
        self.to(memory_format=channels_last(ndim))  # type: ignore[call-overload]
        self.hyper = HyperNetwork(ndim, self.iterations, 2 + self.unet.modulations)
        self.error = ErrorNet(ndim, widths[0], error) if error else None

    def forward(
        self,
        problem: Problem,
        precision: torch.dtype | None = None,
        with_error: bool = False,
        watched: bool = True,
    ) -> Iterator[State]:
        """``precision`` is the U-Net's. The solver's range is too wide for less than float32.

        Unless the variables are ``watched``, the last iteration ends with its z.
        """
        H, y, a, b = problem.blur, problem.y, problem.signal, problem.floor
        settings = self.hyper(problem)
        factors = (4 * (settings[..., :2] / 2).tanh()).exp()
        factors = factors.reshape(*factors.shape, *[1] * self.ndim)
        snr, least = problem.snr, 1e-3
        if self.ndim == 3:
            # A volume's PSF passes far less of the spectrum, and its scenes are far sparser.
            passed = H.psf.square().sum(H.axes, keepdim=True)
            snr, least = snr * (0.04 / passed).clamp(1, 30) ** 1.5, 1e-4
        local = H.there_and_back(y).clamp_min_(0)
        rho2 = (local + (0.1 * a.minimum(3 * b + 30) + 1e-3)).reciprocal_()
        r = (snr + 0.25).sqrt() / 2

        def penalties(k: int) -> Penalties:
            return Penalties(rho2 * factors[:, k, :1], r * factors[:, k, 1:2])

        prior: Prior
        memory = dict[int, Tensor]()
        predict = self._predictor(settings[..., 2:], memory, precision)
        if self.blend:
            inner = without_outskirts(problem, self.flush) if self.spare_margins else EVERYWHERE
            prior = BlendingPrior(
                problem,
                local,
                predict,
                self.stops,
                self.pace,
                self.depths,
                inner,
                self.polish,
                not self.flush,
            )
        else:
            rough = guides(problem, self.stops, self.pace) if self.stops else []
            noise = 1 / (snr + 1) + least
            start = rough[len(rough) // 2] if rough else b + H.wiener(y - b, noise)
            prior = CorrectingPrior(problem, local, predict, start, rough, self.rests)
        del local
        answer = None if watched else self.iterations - 1
        states = three_operator(problem, prior.z, prior, penalties, answer=answer)
        yield from islice(states, self.iterations - 1)
        last = next(states)._replace(draft=prior.draft)
        if with_error and self.error is not None:
            last = last._replace(error=self.error(prior, memory, precision))
        yield last

    def _predictor(
        self, modulations: Tensor, memory: dict[int, Tensor], precision: torch.dtype | None
    ) -> Predict:
        """The U-Net, with the ``memory`` of one problem."""

        def predict(k: int, inputs: list[Tensor]) -> list[Tensor]:
            unet = getattr(self.own, str(k), self.unet)
            out: list[Tensor] = unet(inputs, modulations[:, k], memory, self.depths[k], precision)
            return out

        return predict

"""Winograd's convolution, with a quarter of the products in 2-D and an eighth in 3-D.

A block of the image is mixed along one axis, and each mixture is convolved along the others. When
no axis is left, that is a product with a matrix of channels. All of it happens within the cache.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial, reduce
from operator import add

from torch import Tensor
from torch.nn import functional

from ..heap import fresh
from .code import Job
from .machine import can_take, compiled, run
from .mixtures import GIVEN, TAKEN, mixed, spreading, unmixed
from .values import LANES, Floats, Index, Value, product

_INPUTS, _OUTPUTS = LANES, 2 * LANES
"""Channels go in groups of so many, each of which is one vector."""
_TILES = 6
"""Of a block, along the last axis. Their sums for a group of outputs fill the registers of AVX2."""
_WIDTH = GIVEN * _TILES


def suits(x: Tensor, weight: Tensor) -> bool:
    """It rounds a few times more than the plain sum, which bfloat16 could not bear."""
    shaped = weight.shape[1:] == (x.shape[1], *[3] * (x.ndim - 2)) and x.shape[1] % _INPUTS == 0
    return shaped and 2 * x.shape[-1] >= _WIDTH and can_take(x, weight)


def convolve(x: Tensor, weight: Tensor, bias: Tensor | None, other: Tensor | None) -> Tensor:
    """conv(x) + other, which is used up, or with a ``bias``, relu(conv(x) + bias)."""
    (batch, inputs, *sides), wanted = x.shape, len(weight)
    spare = -wanted % _OUTPUTS
    outputs, shape = wanted + spare, (batch, *sides, wanted + spare)
    out = None if other is None else other.movedim(1, -1)
    if out is not None and (out.shape, out.dtype, out.is_contiguous()) == (shape, x.dtype, True):
        addend, pitch, other = out, outputs, None
    else:
        out, pitch = fresh(shape, x.dtype, x.device), 0
        addend = x.new_zeros(outputs)
        addend[:wanted] = 0 if bias is None else bias
    grouped = functional.pad(weight.flatten(2), (0, 0, 0, 0, 0, spare)).unflatten(0, (-1, _OUTPUTS))
    matrices = spreading(len(sides)) @ grouped.permute(3, 0, 2, 1).flatten(1)
    floor = x.new_tensor(-math.inf if bias is None else 0)
    arrays = x.movedim(1, -1).contiguous(), matrices, addend, floor, out
    rows, tiles = TAKEN ** (len(sides) - 1), TAKEN * _TILES
    scratch = (
        rows * (_WIDTH + 2) * inputs,
        rows * _WIDTH * outputs,
        tiles * inputs,
        tiles * _OUTPUTS,
    )
    run(_job(len(sides)), *arrays, inputs, outputs, pitch, batch, *sides, scratch=scratch)
    result = out[..., :wanted].movedim(-1, 1)
    return result if other is None else other.add_(result)


@cache
def _job(ndim: int) -> int:
    code = Job()
    _Writer(code, ndim).write()
    return compiled(code)


class _Writer:
    """Of the job that `convolve` runs."""

    def __init__(self, code: Job, ndim: int) -> None:
        self.code, self.steps = code, [*[GIVEN] * (ndim - 1), _WIDTH]
        pixels, self.answers, mixtures, products = (code.scratch() for _ in range(4))
        self.x, self.matrices, self.addend, self.floor, self.out = (code.floats() for _ in range(5))
        self.inputs, self.outputs, self.pitch, self.batch = (code.integer() for _ in range(4))
        self.sides = [code.integer() for _ in range(ndim)]
        self.pixels = pixels.of(*[TAKEN] * (ndim - 2), _WIDTH + 2, self.inputs)
        self.mixtures = mixtures.of(TAKEN, _TILES, _INPUTS)
        self.products = products.of(_TILES, _OUTPUTS)

    def write(self) -> None:
        counts = [(n + step - 1) // step for n, step in zip(self.sides, self.steps, strict=True)]
        for image in self.code.tasks(product(self.batch, *counts)):
            corner: list[Value] = []
            for count, step in zip(counts[::-1], self.steps[::-1], strict=True):
                corner.insert(0, image % count * step)
                image //= count
            self._gather(image, corner)
            matrices = self.matrices.of(*[TAKEN] * (len(corner) - 1), self.outputs * self.inputs)
            self._convolve(self.pixels, self.answers, matrices)
            self._scatter(image, corner)

    def _gather(self, image: Value, corner: list[Value]) -> None:
        """The block and its rim, with zeros beyond the image."""
        overhangs = [
            (1 - first).clamp_min(0) + (first + step + 1 - side).clamp_min(0)
            for first, step, side in zip(corner, self.steps, self.sides, strict=True)
        ]
        beyond = reduce(add, overhangs)
        for at in self.code.range(
            0, product(beyond.clamp_max(1), TAKEN, *self.pixels.item), _INPUTS
        ):
            self.pixels.of()[at].store(self.code.zeros(_INPUTS))
        for there, here, length in self._rows(image, 0, corner, 1):
            source, target = self.x.of(self.inputs)[there], self.pixels.of(self.inputs)[here]
            for at in self.code.range(0, length * self.inputs, _INPUTS):
                target[at].store(source[at].load(_INPUTS))

    def _scatter(self, image: Value, corner: list[Value]) -> None:
        floor = self.floor.repeated(_OUTPUTS)
        for there, here, length in self._rows(image, 0, corner, 0):
            for at in self.code.range(0, self.outputs, _OUTPUTS):
                for n in self.code.range(0, length):
                    answer = self.answers.of(self.outputs)[here + n][at].load(_OUTPUTS)
                    addend = self.addend.of(self.pitch)[there + n][at].load(_OUTPUTS)
                    self.out.of(self.outputs)[there + n][at].store(
                        (answer + addend).clamp_min(floor)
                    )

    def _rows(
        self, there: Value, here: Index, corner: list[Value], rim: int
    ) -> Iterator[tuple[Value, Value, Value]]:
        """Where each row starts in the image and in the block, and its length, in pixels."""
        axis = -len(corner)
        first, side, size = corner[0] - rim, self.sides[axis], self.steps[axis] + 2 * rim
        start, stop = first.clamp_min(0), (first + size).clamp_max(side)
        if len(corner) == 1:
            yield there * side + start, here * size + start - first, stop - start
            return
        for n in self.code.range(start, stop):
            yield from self._rows(there * side + n, here * size + n - first, corner[1:], rim)

    def _convolve(self, pixels: Floats, answers: Floats, matrices: Floats) -> None:
        """In place. An answer's room beyond its result is that of the next answer."""
        outer = len(pixels.item) - 2
        if outer < 0:
            return self._convolve_row(pixels, answers, matrices)
        answers = answers.of(*[GIVEN] * outer, _WIDTH, self.outputs)
        self._in_place(mixed, pixels)
        for k in self.code.range(0, TAKEN):
            self._convolve(pixels[k], answers[k], matrices[k])
        self._in_place(unmixed, answers)

    def _in_place(self, rule: Callable[[Sequence[Value]], list[Value]], slices: Floats) -> None:
        for at in self.code.range(0, product(*slices.item), _INPUTS):
            places = [slices[k].of()[at] for k in range(TAKEN)]
            _apply(rule, places, places, _INPUTS)

    def _convolve_row(self, pixels: Floats, answers: Floats, matrices: Floats) -> None:
        code, mixtures = self.code, self.mixtures
        groups = self.inputs // _INPUTS
        for group in code.range(0, groups):
            for tile in code.range(0, _TILES):
                taken = [pixels[tile * GIVEN + k][group * _INPUTS] for k in range(TAKEN)]
                _apply(mixed, taken, [mixtures[group][k][tile] for k in range(TAKEN)], _INPUTS)

        def add_group(k: Value, matrix: Floats, group: Value, sums: list[Value]) -> list[Value]:
            tiles, rows = mixtures[group][k], matrix.of(_INPUTS, _OUTPUTS)[group]
            for n in range(_INPUTS):
                row = rows[n].load(_OUTPUTS)
                sums = [s + tiles[t][n].repeated(_OUTPUTS) * row for t, s in enumerate(sums)]
            return sums

        for at in code.range(0, self.outputs, _OUTPUTS):
            for k in code.range(0, TAKEN):
                step = partial(add_group, k, matrices[k][at * self.inputs])
                for t, total in enumerate(code.fold(groups, [code.zeros(_OUTPUTS)] * _TILES, step)):
                    self.products[k][t].store(total)
            for tile in code.range(0, _TILES):
                given = [answers[tile * GIVEN + k][at] for k in range(GIVEN)]
                _apply(unmixed, [self.products[k][tile] for k in range(TAKEN)], given, _OUTPUTS)


def _apply(
    rule: Callable[[Sequence[Value]], list[Value]],
    sources: list[Floats],
    targets: list[Floats],
    lanes: int,
) -> None:
    results = rule([source.load(lanes) for source in sources])
    for target, result in zip(targets, results, strict=False):
        target.store(result)

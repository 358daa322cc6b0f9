"""A formula of pixels in one pass over memory, where PyTorch makes one for each of its steps."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

from torch import Tensor

from ..heap import fresh
from .code import Job
from .machine import can_take, compiled, run
from .values import LANES

_ROWS = 16
"""Of one task."""

Formula = TypeVar("Formula", bound=Callable[..., Any])


def fused(formula: Formula) -> Formula:
    """The same function, compiled wherever each argument is one number or is like the first.

    It takes tensors, and returns one or a tuple. It runs only once then, on stand-ins, so it may
    use only operators and the methods of a `Value`.
    """

    @wraps(formula)
    def in_one_pass(*arguments: Tensor) -> Any:
        if not isinstance(arguments[0], Tensor):  # Within another formula.
            return formula(*arguments)
        first, shape = arguments[0], arguments[0].shape
        varying = tuple(argument.shape == shape for argument in arguments)
        alike = all(
            a.shape == shape or (a.numel() == 1 and a.ndim <= first.ndim) for a in arguments
        )
        if not (alike and first.ndim > 2 and shape[-1] >= LANES and can_take(*arguments)):
            return formula(*arguments)
        job, count = _job(formula, varying)
        operands = [
            entry
            for argument, varies in zip(arguments, varying, strict=True)
            for entry in (_with_strides(argument) if varies else [argument])
        ]
        results = [fresh(shape, first.dtype, first.device) for _ in range(count or 1)]
        run(job, shape[:-1].numel(), *shape[-2:], *operands, *results)
        return tuple(results) if count else results[0]

    return cast(Formula, in_one_pass)


def _with_strides(image: Tensor) -> list[Tensor | int]:
    """As planes whose rows are each in one piece."""
    planes = image.flatten(0, -3)
    planes = planes if planes.stride(-1) == 1 else planes.contiguous()
    return [planes, *planes.stride()[:2]]


@cache
def _job(formula: Callable[..., Any], varying: tuple[bool, ...]) -> tuple[int, int | None]:
    """With the length of the formula's tuple, if it returns one."""
    code = Job()
    rows, height, width = (code.integer() for _ in range(3))
    operands = [(code.floats(), [code.integer() for _ in range(2 * v)]) for v in varying]
    for task in code.tasks((rows + _ROWS - 1) // _ROWS):
        for row in code.range(task * _ROWS, (task * _ROWS + _ROWS).clamp_max(rows)):
            starts = [
                place[row // height * strides[0] + row % height * strides[1]] if strides else place
                for place, strides in operands
            ]
            for left in code.range(0, width, LANES):
                at = left.clamp_max(width - LANES)  # The last vector may overlap the one before.
                pairs = zip(starts, varying, strict=True)
                answer = formula(*(s[at].load() if varies else s.repeated() for s, varies in pairs))
                for result in answer if isinstance(answer, tuple) else [answer]:
                    code.floats()[row * width + at].store(result)
    return compiled(code), len(answer) if isinstance(answer, tuple) else None

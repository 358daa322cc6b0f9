"""Writing a function in LLVM's language with Python's operators.

Nothing here computes. Each operation appends an instruction, and Python runs a loop's body once.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from llvmlite import ir

_INTEGER, _FLOAT, _POINTER = ir.IntType(64), ir.FloatType(), ir.PointerType()
_FLOAT_BYTES = 4


@dataclass(frozen=True)
class Value:
    """An integer, or a vector of floats."""

    builder: ir.IRBuilder
    raw: Any

    def __add__(self, other: "Value | float") -> "Value":
        return self._with(other, "add", "fadd")

    def __sub__(self, other: "Value | float") -> "Value":
        return self._with(other, "sub", "fsub")

    def __mul__(self, other: "Value | float") -> "Value":
        return self._with(other, "mul", "fmul")

    __radd__, __rmul__ = __add__, __mul__

    def __divmod__(self, other: "Value | int") -> tuple["Value", "Value"]:
        return self._with(other, "sdiv", "fdiv"), self._with(other, "srem", "frem")

    def at_least(self, other: "Value | float") -> "Value":
        """A NaN stays, here and in `at_most`."""
        return self._unless("<", other)

    def at_most(self, other: "Value | float") -> "Value":
        return self._unless(">", other)

    def _unless(self, relation: str, other: "Value | float") -> "Value":
        builder, bound = self.builder, self._like(other)
        compare = builder.icmp_signed if self.raw.type == _INTEGER else builder.fcmp_ordered
        return Value(builder, builder.select(compare(relation, self.raw, bound), bound, self.raw))

    def _with(self, other: "Value | float", integral: str, real: str) -> "Value":
        # A product and a sum may be contracted into one instruction.
        name, flags = (integral, []) if self.raw.type == _INTEGER else (real, ["contract"])
        operation = getattr(self.builder, name)
        return Value(self.builder, operation(self.raw, self._like(other), flags=flags))

    def _like(self, other: "Value | float") -> Any:
        return other.raw if isinstance(other, Value) else ir.Constant(self.raw.type, other)


Index = Value | int


def product(*factors: Index) -> Index:
    return math.prod(factors)


@dataclass(frozen=True)
class Floats:
    """A place in an array of float32. No bounds are checked."""

    builder: ir.IRBuilder
    raw: Any
    item: tuple[Index, ...] = ()
    """The shape of what one index picks."""

    def of(self, *item: Index) -> "Floats":
        return replace(self, item=item)

    def __getitem__(self, index: Index) -> "Floats":
        offset = _integer(product(*self.item, index))
        place = self.builder.gep(self.raw, [offset], source_etype=_FLOAT)
        return Floats(self.builder, place, self.item[1:])

    def load(self, lanes: int) -> Value:
        vector = ir.VectorType(_FLOAT, lanes)
        return Value(self.builder, self.builder.load(self.raw, typ=vector, align=_FLOAT_BYTES))

    def repeated(self, lanes: int) -> Value:
        """The first float, in each of the ``lanes``."""
        one, firsts = self.load(1).raw, ir.VectorType(ir.IntType(32), lanes)(None)
        return Value(self.builder, self.builder.shuffle_vector(one, one, firsts))

    def store(self, vector: Value) -> None:
        self.builder.store(vector.raw, self.raw, align=_FLOAT_BYTES)


class Function:
    """One that several threads call at once, with an array of integers for its arguments."""

    def __init__(self, name: str) -> None:
        self.module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [_INTEGER, _INTEGER, _POINTER])
        function = ir.Function(self.module, signature, name)
        self._builder = ir.IRBuilder(function.append_basic_block())
        thread, _, self._arguments = function.args
        self.thread, self._taken = Value(self._builder, thread), 1  # The first counts the tasks.

    def integer(self) -> Value:
        """The next argument."""
        place = self._builder.gep(self._arguments, [_INTEGER(self._taken)], source_etype=_INTEGER)
        self._taken += 1
        return Value(self._builder, self._builder.load(place, typ=_INTEGER))

    def floats(self) -> Floats:
        """The next argument."""
        return Floats(self._builder, self._builder.inttoptr(self.integer().raw, _POINTER))

    def zeros(self, lanes: int) -> Value:
        return Value(self._builder, ir.VectorType(_FLOAT, lanes)(None))

    def tasks(self, count: Index) -> Iterator[Value]:
        """The loop that ends the function. Each number goes to the first thread that is free."""
        self._begin_loop()
        task = self._builder.atomic_rmw("add", self._arguments, _INTEGER(1), "monotonic")
        yield from self._while_below(task, count)
        self._builder.ret_void()

    def range(self, start: Index, stop: Index, step: int = 1) -> Iterator[Value]:
        before = self._begin_loop()
        index = self._builder.phi(_INTEGER)
        index.add_incoming(_integer(start), before)
        for value in self._while_below(index, stop):
            yield value
            index.add_incoming((value + step).raw, self._builder.block)

    def fold(
        self, count: Index, values: list[Value], step: Callable[[Value, list[Value]], list[Value]]
    ) -> list[Value]:
        """The ``values``, held in registers, after a ``step`` for each index below ``count``."""
        builder, before = self._builder, self._builder.block
        for index in self.range(0, count):
            with builder.goto_block(index.raw.parent):
                builder.position_before(index.raw)
                held = [Value(builder, builder.phi(value.raw.type)) for value in values]
            for now, first, following in zip(held, values, step(index, held), strict=True):
                now.raw.add_incoming(first.raw, before)
                now.raw.add_incoming(following.raw, builder.block)
        return held

    def _begin_loop(self) -> ir.Block:
        """Go on in a loop's head, and return the block before it."""
        before, head = self._builder.block, self._builder.append_basic_block()
        self._builder.branch(head)
        self._builder.position_at_end(head)
        return before

    def _while_below(self, index: Any, stop: Index) -> Iterator[Value]:
        builder, head = self._builder, self._builder.block
        body, end = builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(builder.icmp_signed("<", index, _integer(stop)), body, end)
        builder.position_at_end(body)
        yield Value(builder, index)
        builder.branch(head)
        builder.position_at_end(end)


def _integer(number: Index) -> Any:
    return number.raw if isinstance(number, Value) else _INTEGER(number)

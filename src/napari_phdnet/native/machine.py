"""Compiling a function for this CPU, and running it on PyTorch's threads."""

import ctypes
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache

import torch
from torch import Tensor

from ..interrupts import allow_interrupt
from .code import Function
from .llvm import binding

_ENGINES: list[object] = []
"""They own the code, which is known elsewhere only by its address."""


def compiled(function: Function) -> int:
    """Its address, which stays valid for good."""
    module = binding.parse_assembly(function.finished())
    module.verify()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        binding.get_host_cpu_name(), _features(), jit=True
    )
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    _ENGINES.append(engine)
    return int(engine.get_function_address(function.NAME))


def run(job: int, *arguments: Tensor | int, scratch: Sequence[int] = ()) -> None:
    """A compiled `Job`. Before the ``arguments`` it finds ``scratch`` of those sizes."""
    allow_interrupt()
    threads = torch.get_num_threads()
    own = [torch.empty(threads, size, dtype=torch.float32, device="cpu") for size in scratch]
    sized: list[Tensor | int] = [entry for memory in own for entry in (memory, memory.shape[1])]
    numbers = [a.data_ptr() if isinstance(a, Tensor) else a for a in (*sized, *arguments)]
    table = (ctypes.c_int64 * (1 + len(numbers)))(0, *numbers)
    if _parallel_for()(0, threads, 1, job, table):
        raise RuntimeError("PyTorch could not start its threads.")


def can_take(*tensors: Tensor) -> bool:
    """Whether compiled code may stand in for PyTorch on these."""
    plain = all(tensor.is_cpu and tensor.dtype == torch.float32 for tensor in tensors)
    return plain and not torch.is_grad_enabled() and available()


@cache
def available() -> bool:
    """Some systems forbid a program to make code of its own."""
    if binding is None or os.environ.get("PHDNET_COMPILE") == "0":
        return False
    try:
        binding.check_jit_execution()
        _parallel_for()
    except (AttributeError, OSError, RuntimeError):
        return False
    return True


def _features() -> str:
    """Where the system does not list them, LLVM goes by the CPU's name."""
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


@cache
def _parallel_for() -> Callable[..., int]:
    """Of PyTorch's stable C interface. Other threads would compete with its own, which spin."""
    # Except on Windows, a symbol is also sought in the libraries that a library depends on.
    library = "torch_cpu.dll" if sys.platform == "win32" else torch._C.__file__
    function = ctypes.CDLL(library).torch_parallel_for
    function.argtypes = [*[ctypes.c_int64] * 3, *[ctypes.c_void_p] * 2]
    return function

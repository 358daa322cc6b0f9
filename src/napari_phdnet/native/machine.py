"""Compiling a function for this CPU, and running it on PyTorch's threads."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache

import torch
from llvmlite import binding
from torch import Tensor

from .code import Function

_NAME = "kernel"


class Kernel:
    """What ``write`` writes, compiled."""

    def __init__(self, write: Callable[[Function], None]) -> None:
        function = Function(_NAME)
        write(function)
        module = binding.parse_assembly(str(function.module))
        module.verify()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        target = binding.Target.from_triple(binding.get_process_triple())
        machine = target.create_target_machine(
            binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), jit=True
        )
        self._engine = binding.create_mcjit_compiler(module, machine)  # It owns the code.
        self._engine.finalize_object()
        self._address = self._engine.get_function_address(_NAME)

    def __call__(self, threads: int, *arguments: Tensor | int) -> None:
        numbers = [a.data_ptr() if isinstance(a, Tensor) else a for a in arguments]
        packed = (ctypes.c_int64 * (1 + len(numbers)))(0, *numbers)
        if _parallel_for()(0, threads, 1, self._address, packed):
            raise RuntimeError("PyTorch could not start its threads.")


@cache
def available() -> bool:
    """Some systems forbid a program to make code of its own."""
    try:
        binding.check_jit_execution()
        binding.get_host_cpu_features()
        _parallel_for()
    except (AttributeError, OSError, RuntimeError):
        return False
    return True


@cache
def _parallel_for() -> Callable[..., int]:
    """Of PyTorch's stable C interface. Other threads would compete with its own, which spin."""
    # Except on Windows, a symbol is also sought in the libraries that a library depends on.
    library = "torch_cpu.dll" if sys.platform == "win32" else torch._C.__file__
    function = ctypes.CDLL(library).torch_parallel_for
    function.argtypes = [*[ctypes.c_int64] * 3, *[ctypes.c_void_p] * 2]
    return function

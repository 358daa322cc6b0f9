"""Where the arithmetic happens."""

import torch

from ..errors import InputError


def choose_device(name: str) -> torch.device:
    """ "auto" takes CUDA, then Apple's MPS, then the CPU."""
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        return torch.device(next(kind for kind, there in available.items() if there))
    kind, _, number = name.partition(":")
    if not available.get(kind) or (kind == "cuda" and int(number or 0) >= torch.cuda.device_count()):
        raise InputError(
            f"The device '{name}' is not available: PyTorch finds no such processor, or was built "
            "without support for it. Choose 'auto' or 'cpu'."
        )
    return torch.device(name)

"""Where the arithmetic happens."""

import psutil
import torch

from ..errors import InputError


def choose_device(name: str) -> torch.device:
    """Automatic choice takes CUDA, then Apple's MPS, then the CPU."""
    available = {
        "cuda": torch.cuda.is_available(),
        "mps": torch.backends.mps.is_available(),
        "cpu": True,
    }
    if name == "auto":
        return torch.device(next(kind for kind, there in available.items() if there))
    kind, _, number = name.partition(":")
    if not available.get(kind) or (
        kind == "cuda" and int(number or 0) >= torch.cuda.device_count()
    ):
        raise InputError(
            f"The device '{name}' is not available: PyTorch finds no such processor, or was built "
            "without support for it. Choose 'auto' or 'cpu'."
        )
    return torch.device(name)


def pixel_budget(device: torch.device, bytes_per_pixel: int) -> int:
    """The largest canvas to solve at once: half of the free memory, and 2.5 GB at most on a CPU."""
    if device.type == "cuda":
        return int(torch.cuda.mem_get_info(device)[0]) // 2 // bytes_per_pixel
    return min(int(psutil.virtual_memory().available) // 2, 2_500_000_000) // bytes_per_pixel

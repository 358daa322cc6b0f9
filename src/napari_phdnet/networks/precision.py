"""Which numbers a U-Net computes with."""

import torch


def quickest_precision(device: torch.device) -> torch.dtype:
    """bfloat16 where the processor has instructions for it. Emulated, it is slower than float32."""
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = device.type == "cpu" and _cpu_has_bfloat16()
    return torch.bfloat16 if native else torch.float32


def _cpu_has_bfloat16() -> bool:
    # PyTorch does not promise these names. Every CPU with AMX has the AVX-512 instructions too.
    check = getattr(torch.cpu, "_is_avx512_bf16_supported", None)
    return bool(check and check() and torch.backends.mkldnn.is_available())

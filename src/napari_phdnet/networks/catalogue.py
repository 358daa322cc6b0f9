"""The shipped models, by name. Importing this does not load torch."""

from pathlib import Path

SHIPPED = ("default", "photo", "volume")
DENOISER = "gaussian-denoiser"
BLUR_READER = "blur-reader"


def shipped_file(name: str) -> Path:
    return Path(__file__).with_name("weights") / f"{name}.safetensors"

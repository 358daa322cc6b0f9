"""Writing files so that nothing is lost."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


def check_target(path: Path, overwrite: bool) -> None:
    """Fail now, before any work, if ``path`` may not be written."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or allow it with --overwrite.")
    if path.is_dir() and path.suffix != ".zarr":
        raise InputError(f"{path} is a folder. Give the name of a file.")


@contextmanager
def atomically(path: Path, overwrite: bool) -> Iterator[Path]:
    """Give a scratch path of the same name, which becomes ``path`` only if all goes well."""
    check_target(path, overwrite)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".phdnet-", dir=path.parent))
        try:
            yield scratch / path.name
            check_target(path, overwrite)
            os.replace(scratch / path.name, path)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Choose a folder that you may write to and that has room."
        ) from error

"""Writing files so that nothing is lost."""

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


def move_into_place(finished: Path, path: Path, overwrite: bool) -> None:
    """Rename. A folder that is in the way is put beside ``finished``, to be cleared."""
    check_target(path, overwrite)
    if path.is_dir():
        path.rename(finished.with_name(finished.name + ".replaced"))
    finished.replace(path)


@contextmanager
def atomically(path: Path, overwrite: bool) -> Iterator[Path]:
    """Give a scratch path of the same name, which becomes ``path`` only if all goes well."""
    check_target(path, overwrite)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".phdnet-", dir=path.parent))
        try:
            yield scratch / path.name
            move_into_place(scratch / path.name, path, overwrite)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Choose a folder that you may write to and that has room."
        ) from error

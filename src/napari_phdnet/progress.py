"""A progress bar in a terminal or a notebook."""

from collections.abc import Iterator
from typing import Protocol, TypeVar

from tqdm.auto import tqdm


class _Work(Protocol):
    progress: float


Work = TypeVar("Work", bound=_Work)


def with_progress_bar(stages: Iterator[Work], name: str, shown: bool = True) -> Work:
    """Go through the ``stages``, and give the last."""
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    options = {"bar_format": layout, "leave": False, "mininterval": 0.5, "disable": not shown}
    with tqdm(total=1000, desc=name, **options) as bar:
        for stage in stages:
            bar.update(round(1000 * stage.progress) - bar.n)
    return stage

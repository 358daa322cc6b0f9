"""A progress bar in a terminal or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm.auto import tqdm

_LAYOUT = "{l_bar}{bar}| {elapsed}<{remaining}"


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Callable[[float | None, str], None]]:
    """A function that shows the share that is done of some named work.

    A share of None clears it.
    """
    bars: list[tqdm] = []

    def show(share: float | None, name: str) -> None:
        if share is None or not wanted:
            while bars:
                bars.pop().close()
            return
        if not bars:
            bars.append(
                tqdm(total=1000, desc=name, bar_format=_LAYOUT, leave=False, mininterval=0.5)
            )
        bars[0].update(round(1000 * share) - bars[0].n)

    try:
        yield show
    finally:
        show(None, "")

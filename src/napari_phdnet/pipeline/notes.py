"""What the user should know about a run, besides its verdict.

Notes flow forwards: a plan has its own, each step of a tile may bring more, and the assembly
gathers them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from ..camera.calibration import Calibration
from ..camera.weights import AGREEMENT


class Topic(Enum):
    INPUT = auto()
    PSF_SOURCE = auto()
    """A PSF's width and origin, which a front may show in a place of its own."""
    PSF = auto()
    PLANE_BY_PLANE = auto()
    """A stack was not restored in 3-D, which a front should say beside the verdict."""
    FLICKER = auto()
    CAMERA = auto()
    MODEL = auto()
    RESOURCES = auto()
    """Devices, memory and time."""


@dataclass(frozen=True)
class Note:
    topic: Topic
    text: str


def corrections(calibration: Calibration) -> Iterator[str]:
    """What is done to a frame before it is solved. The record has each frame's figures."""
    for name in calibration.stripes.names:
        yield (
            f"The sensor's {name} have offsets of their own, which were taken off. To keep them, "
            "turn remove_stripes off."
        )
    if shift := abs(calibration.scan_shift):
        yield (
            f"Odd and even lines were {shift} px apart, as in a bidirectional scan, and were "
            "aligned. To keep them as they are, turn align_lines off."
        )
    weighting = calibration.weighting
    if weighting.stated:
        yield "Each pixel was weighted by the inverse of its variance."
    if not 1 / AGREEMENT < weighting.scale < AGREEMENT:
        use = (
            "which smooths the result"
            if weighting.is_smoother
            else "so it was scaled to that, as a weight map or a drizzled image needs"
        )
        yield (
            f"The variance that was given is {'below' if weighting.scale > 1 else 'above'} the "
            f"measured noise, {use}. Errors count as such only in a file or an extension that "
            "is named so, as ERR is. Any others must be squared."
        )
    if weighting.exposure is not None:
        yield (
            f"The result is a rate: the image above an offset of {calibration.bias:.4g}, per unit "
            "of exposure, or 0 where a wide region has none."
        )


def texts(notes: Iterable[Note], without: Topic | None = None) -> list[str]:
    """Each text once, in order."""
    return list(dict.fromkeys(note.text for note in notes if note.topic != without))

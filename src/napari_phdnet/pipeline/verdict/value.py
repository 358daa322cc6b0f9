"""What a run says of its own result."""

from dataclasses import dataclass
from typing import Any, Literal

Remedy = Literal["refine", "recentre", "bad pixels", "look", "temporal"]


@dataclass(frozen=True)
class Verdict:
    level: Literal["good", "caution", "bad"]
    sentence: str
    remedy: Remedy | None = None
    place: tuple[int, ...] = ()
    """The index in the result at which to "look"."""

    @property
    def ok(self) -> bool:
        return self.level != "bad"

    def plain(self) -> dict[str, Any]:
        return {"ok": self.ok, "level": self.level, "verdict": self.sentence}

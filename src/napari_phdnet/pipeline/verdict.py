"""Can the result be trusted?"""

from dataclasses import dataclass
from typing import Any

from .fit import Fit
from .plan import Plan


@dataclass(frozen=True)
class Verdict:
    ok: bool
    sentence: str
    details: str

    def plain(self) -> dict[str, Any]:
        return {"ok": self.ok, "verdict": self.sentence}


def judge(plan: Plan, fit: Fit) -> Verdict:
    sentence, _, details = str(fit).partition(" Residual")
    return Verdict(fit.verdict == "fits the data", sentence, f"Residual{details}")

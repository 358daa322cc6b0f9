"""Can the result be trusted? And if not, what is the likeliest cause?"""

from ..execution.fit import Fit
from ..plan import Plan
from .failures import judge_psfs, of_the_fit, of_the_input, of_uneven_noise
from .reservations import passed
from .symptoms import STRONG_MISFIT, worst_place
from .value import Verdict

__all__ = ["Verdict", "judge", "judge_psfs"]


def judge(plan: Plan, fit: Fit) -> Verdict:
    if verdict := of_the_input(plan, fit) or of_uneven_noise(plan, fit) or judge_psfs(plan):
        return verdict
    if not (verdict := of_the_fit(plan, fit)):
        return passed(plan, fit)
    if fit.worst.significance <= STRONG_MISFIT:
        return verdict
    where, place = worst_place(plan, fit)
    sentence = f"{verdict.sentence} The worst misfit is at {where}."
    return Verdict("bad", sentence, verdict.remedy or "look", place)

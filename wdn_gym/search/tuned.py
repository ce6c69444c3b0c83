"""The annealers that `wdn_baselines.tuning` found on generated networks.

"tuned" and the mix are part of the dynamics of WDN/Control-v0, and "paced" of version 1. Better ones need a new name
and a new ID.
"""

import numpy as np

from wdn_gym.inputs.specification import Specification
from wdn_gym.search.acceptance import Anneal
from wdn_gym.search.penalty import Penalty

RULES = {
    "tuned": Anneal(
        hot=0.74, cold=0.0037, memory=True, follow_ups=2, retreat=1000, penalty=Penalty(rise=0.002, fall=1.9)
    ),
    "paced": Anneal(
        hot=0.5, cold=0.007, memory=True, follow_ups=2, retreat=1000, penalty=Penalty(rise=0.002, fall=2.5, pace=25)
    ),
    "mending": Anneal(hot=0.15, cold=0.007, memory=True, retreat=50, penalty=Penalty(rise=0.002, fall=0.3, pace=25)),
}
MIX = {
    "step_one": 0.51,
    "step_some": 0.6,
    "change_one": 0.69,
    "extreme": 1.31,
    "trim": 0.53,
    "repair": 1.27,
    "slow": 1.19,
    "exchange": 0.59,
    "rebalance": 1.55,
    "shift": 0.9,
    "neighbours": 1.42,
    "remove": 0.56,
    "resize": 1.14,
    "reroute": 2.13,
}
MENDING_MIX = {"mend": 1.0, "forgo": 10.0, "invest": 10.0, "rebuild": 3.0, "bypass": 2.0, "throttle": 4.0}


def mending_set(problem: Specification) -> list[str]:
    """The ledger knows only least pressures. Other limits need heuristics that look elsewhere."""
    capped = np.isfinite(problem.pressure_limits()[1]).any() or np.isfinite(problem.velocity_limits()).any()
    others = capped or len(problem.tank_limits) or not problem.steady
    mending = [name for name in MENDING_MIX if name != "throttle"] if problem.rules else ["mending"]  # None may narrow.
    return [*mending, *(["repair", "slow", "step_one", "change_one", "remove"] if others else [])]


def mix_for(heuristics: tuple[str, ...]) -> np.ndarray:
    """The tuned weights. A heuristic that they do not cover gets their median."""
    usual = float(np.median(list(MIX.values())))
    return np.array([(MIX | MENDING_MIX).get(name, usual) for name in heuristics])

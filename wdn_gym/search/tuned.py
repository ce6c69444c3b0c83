"""The mixes of heuristics that were tuned on generated networks. `MIX` is part of the dynamics of WDN/Control-v0."""

import numpy as np

from wdn_gym.formulation.specification import Specification
from wdn_gym.heuristics.table import reach_of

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
REHABILITATION_MIX = {"mend": 1.0, "forgo": 10.0, "invest": 10.0, "rebuild": 3.0, "bypass": 2.0, "throttle": 4.0}
EQUIPMENT_MIX = {
    "move_edge": 1.0,
    "shift_spell": 1.0,
    "move_hour": 1.0,
    "trade_hours": 0.5,
    "new_spell": 0.5,
    "off_peak": 1.0,
    "top_up": 1.0,
    "adjust": 20.0,
    "replan": 0.5,
    "change_pump": 5.0,
    "change_tank": 5.0,
    "place_tank": 5.0,
}


def equipment_heuristics(problem: Specification) -> list[str]:
    """Those that have something to move."""
    blind_of_pipes = ("step_one", "step_some", "change_one", "extreme")
    names = [name for name in (*MIX, *EQUIPMENT_MIX) if problem.pipe_decisions or name not in blind_of_pipes]
    return [name for name in names if reach_of(name, problem).any()]


def rehabilitation_heuristics(problem: Specification) -> list[str]:
    """The active set knows only least pressures. Other limits need heuristics that look elsewhere."""
    capped = np.isfinite(problem.pressure_limits()[1]).any() or np.isfinite(problem.velocity_limits()).any()
    others = capped or len(problem.tank_limits) or not problem.steady
    without_narrowing = [name for name in REHABILITATION_MIX if name != "throttle"]
    elsewhere = ["repair", "slow", "step_one", "change_one", "remove"] if others else []
    return [*(without_narrowing if problem.rules else ["mending"]), *elsewhere]


def mix_for(heuristics: tuple[str, ...]) -> np.ndarray:
    """The tuned weights. A heuristic that they do not cover gets their median."""
    usual = float(np.median(list(MIX.values())))
    return np.array([(MIX | REHABILITATION_MIX | EQUIPMENT_MIX).get(name, usual) for name in heuristics])

"""The annealer that `wdn_baselines.tuning` found on generated networks.

These numbers are part of the dynamics of WDN/Control-v0. Better ones need a new name and a new ID.
"""

import numpy as np

from wdn_gym.search.acceptance import Anneal, Penalty

ACCEPTANCE = Anneal(hot=1.0, cold=0.03, memory=True, follow_ups=2, penalty=Penalty(weight=0.02, rise=0.002))
MIX = {"step_one": 1.0}


def mix_for(heuristics: tuple[str, ...]) -> np.ndarray:
    """The tuned weights. A heuristic that they do not cover gets their median."""
    usual = float(np.median(list(MIX.values())))
    return np.array([MIX.get(name, usual) for name in heuristics])

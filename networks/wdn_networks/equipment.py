"""Pumps and pressure-reducing valves for a generated town, fitted to how a known design flows."""

from dataclasses import replace

import numpy as np

from wdn_networks.generator import Pump, Town, Valve


def equip(town: Town, seed: int, pumps: int, valves: int, head: np.ndarray, flow: np.ndarray) -> Town:
    """Pump so many of the sources, and put so many valves on mains.

    `head` is each node's and `flow` each pipe's, in the town as it is, with no lift.
    """
    sources = len(town.source_head)
    rng = np.random.default_rng([seed, len(head), 1])
    if not 0 <= pumps <= sources:
        raise ValueError(f"this network can have 0 to {sources} pumps, one for each source, not {pumps}")
    supply = np.maximum(flow[:sources], 0.05 * town.demand.sum())
    pumped = [Pump(int(k), float(supply[k]), rng.uniform(20, 80)) for k in np.argsort(-supply, kind="stable")[:pumps]]

    outlets = np.where(flow > 0, town.ends[:, 1], town.ends[:, 0])
    mains = sources + np.argsort(-abs(flow[sources:]) * rng.uniform(0, 1, len(flow) - sources) ** 3)
    mains = mains[np.sort(np.unique(outlets[mains], return_index=True)[1])]  # No two valves may share an outlet.
    most = min(len(mains), len(town.demand) // 4)
    if not 0 <= valves <= most:
        raise ValueError(f"this network can have 0 to {most} valves, not {valves}")
    held = [Valve(int(k), int(outlets[k]), head[outlets[k]] - rng.uniform(0, 8)) for k in mains[:valves]]
    return replace(town, name=f"{town.name}-{pumps}-{valves}", pumps=tuple(pumped), valves=tuple(held))

"""Putting a lane's state by in the course of a run, and going on from it in any lane."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import has
from wdn_gym.hydraulics.fast_solver.extended_period.state import CLOCK, LEVEL, Period


class Snapshots(Bundle):
    clocks: np.ndarray  # CLOCK [snapshot]
    levels: np.ndarray  # LEVEL [snapshot, tank]
    solutions: np.ndarray  # [snapshot, row]
    heads: np.ndarray  # [snapshot, source]
    settings: np.ndarray  # [snapshot, switch]
    shut: np.ndarray  # [snapshot, switch]
    stalled: np.ndarray


def new_snapshots(period: Period, count: int) -> Snapshots:
    switches = len(period.net.switches)
    return Snapshots(
        clocks=np.zeros(count, CLOCK),
        levels=np.zeros((count, period.tanks.shape[1]), LEVEL),
        solutions=np.zeros((count, len(period.now))),
        heads=np.zeros((count, period.first_heads.shape[1])),
        settings=np.zeros((count, switches)),
        shut=np.zeros((count, switches), bool),
        stalled=np.zeros((count, switches), bool),
    )


@inline
def copy(target: np.ndarray, source: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@kernel
def save(period: Period, slot: int, snapshots: Snapshots, place: int) -> None:
    snapshots.clocks[place] = period.clocks[slot]
    copy(snapshots.levels[place], period.levels[slot])
    copy(snapshots.solutions[place], period.now[:, slot])
    copy(snapshots.heads[place], period.net.source_head[:, slot])
    copy(snapshots.settings[place], period.net.settings[:, slot])
    for number, switch in enumerate(period.net.switches):
        snapshots.shut[place, number] = has(switch["shut"], slot)
        snapshots.stalled[place, number] = has(switch["stalled"], slot)


@kernel
def restore(period: Period, slot: int, snapshots: Snapshots, place: int) -> None:
    period.clocks[slot] = snapshots.clocks[place]
    period.clocks[slot]["period"] = -1  # So that its demands are set anew.
    copy(period.levels[slot], snapshots.levels[place])
    copy(period.now[:, slot], snapshots.solutions[place])
    copy(period.net.source_head[:, slot], snapshots.heads[place])
    copy(period.net.settings[:, slot], snapshots.settings[place])
    for number, switch in enumerate(period.net.switches):
        switch["shut"] = switch["shut"] & ~(1 << slot) | snapshots.shut[place, number] << slot
        switch["stalled"] = switch["stalled"] & ~(1 << slot) | snapshots.stalled[place, number] << slot
        switch["out_of_service"] &= ~(1 << slot)

"""Tanks that fill and drain, by EPANET's rules: steps of whole seconds, at the flows with which they begin."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import ALL_LANES, WIDTH, lane_of
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.model import CHECK_VALVE, PUMP, SAME_LEVEL
from wdn_gym.hydraulics.scores import outflow

TRICKLE = 1e-6  # Cubic feet a second. With less, a tank stands still.
_NEVER = 1e9  # Seconds.


@inline
def _begin_with(period: Period, number: int, slot: int, volume: float) -> None:
    tank = period.tanks[number]
    level = period.levels[slot, number]
    level["volume"] = volume
    level["inflow"] = 0.0
    level["is_full"] = volume >= tank["full"] and not tank["overflows"]
    level["is_empty"] = volume <= tank["empty"]


@inline
def reset_tanks(period: Period, slot: int) -> None:
    for number, tank in enumerate(period.tanks):
        _begin_with(period, number, slot, tank["start"])
        period.levels[slot, number]["began"] = period.first_heads[tank["source"]]


@inline
def carry_tanks(period: Period, slot: int) -> bool:
    """Begin another period with the tanks as they are. Returns whether the last began so too."""
    is_same = True
    for number, tank in enumerate(period.tanks):
        level = period.levels[slot, number]
        volume = min(max(level["volume"], tank["nearly_empty"]), tank["nearly_full"])
        head = _head_of(period.points[tank["first"] : tank["stop"]], volume)
        _begin_with(period, number, slot, volume)
        period.net.source_head[tank["source"], slot] = head
        is_same &= abs(head - level["began"]) * period.model.shape[0]["per_foot"] <= SAME_LEVEL
        level["began"] = head
    return is_same


@inline
def bar_ways(period: Period) -> None:
    """Water cannot leave an empty tank, or enter a full one."""
    for number, switch in enumerate(period.net.switches):
        upper = period.ends[number]["upper"]
        lower = period.ends[number]["lower"]
        if upper == NONE and lower == NONE:
            continue
        kind = period.model.links[switch["link"]]["kind"]
        switch["no_forward"] = 0
        switch["no_backward"] = ALL_LANES if kind in (CHECK_VALVE, PUMP) else 0
        for slot in range(WIDTH):
            levels = period.levels[slot]
            if (upper != NONE and levels[upper]["is_empty"]) or (lower != NONE and levels[lower]["is_full"]):
                switch["no_forward"] |= 1 << slot
            if (upper != NONE and levels[upper]["is_full"]) or (lower != NONE and levels[lower]["is_empty"]):
                switch["no_backward"] |= 1 << slot


@inline
def find_inflows(period: Period) -> None:
    for number, tank in enumerate(period.tanks):
        inflow = 0 - outflow(period.model, period.now, period.model.shape[0]["junctions"] + tank["source"])
        for slot in range(WIDTH):
            period.levels[slot, number]["inflow"] = lane_of(inflow, slot)


@inline
def seconds_to(level: np.void, volume: float) -> int:
    """Until a tank that is not standing still holds so much, to the nearest. It is 0 or less if that lies behind."""
    return math.floor(max(min((volume - level["volume"]) / level["inflow"], _NEVER), 0.0) + 0.5)


@inline
def step_to_limit(period: Period, slot: int, step: int) -> int:
    """The step, cut short where a tank would become full or empty."""
    for number, tank in enumerate(period.tanks):
        level = period.levels[slot, number]
        if abs(level["inflow"]) > TRICKLE:
            wait = seconds_to(level, tank["full"] if level["inflow"] > 0 else tank["empty"])
            if 0 < wait < step:
                step = wait
    return step


@inline
def _head_of(points: np.ndarray, volume: float) -> float:
    above = 1
    while above + 1 < len(points) and points[above]["volume"] < volume:
        above += 1
    low = points[above - 1]
    high = points[above]
    return low["head"] + (volume - low["volume"]) * (high["head"] - low["head"]) / (high["volume"] - low["volume"])


@inline
def fill_tanks(period: Period, slot: int, step: int) -> None:
    """A tank within a second of full is full. One that is short of empty by a part of a second is not empty."""
    for number, tank in enumerate(period.tanks):
        level = period.levels[slot, number]
        if abs(level["inflow"]) > TRICKLE:
            volume = level["volume"] + level["inflow"] * step
            if volume + level["inflow"] >= tank["full"]:
                volume = tank["full"]
            elif volume - level["inflow"] <= tank["empty"]:
                volume = tank["empty"]
            level["volume"] = volume
            level["is_full"] = volume == tank["full"] and tank["stops_filling"] and not tank["overflows"]
            level["is_empty"] = volume < tank["empty"] or (volume == tank["empty"] and tank["stops_draining"])
            period.net.source_head[tank["source"], slot] = _head_of(period.points[tank["first"] : tank["stop"]], volume)

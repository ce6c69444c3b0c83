"""Tanks that fill and drain, by EPANET's rules: steps of whole seconds, at the flows with which they begin."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import ALL_LANES, WIDTH, lane_of
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.fittings import AREA
from wdn_gym.hydraulics.model import CHECK_VALVE, INSET, PUMP, SAME_LEVEL
from wdn_gym.hydraulics.scores import outflow

TRICKLE = 1e-6  # Cubic feet a second. With less, a tank stands still.
_NEVER = 1e9  # Seconds.


@inline
def _begin_with(period: Period, number: int, slot: int, volume: float) -> None:
    tank = period.tanks[slot, number]
    level = period.levels[slot, number]
    level["volume"] = volume
    level["inflow"] = 0.0
    level["is_full"] = volume >= tank["full"] and not tank["overflows"]
    level["is_empty"] = volume <= tank["empty"]


@inline
def shape_tanks(period: Period, slot: int) -> None:
    """Give the tanks that a design decides their shapes, which `operation.fit` has read. All are cylinders."""
    per_foot = period.model.shape[0]["per_foot"]
    for chosen in period.model.fittings.tanks:
        shaped = period.operation.tanks[slot, chosen["tank"]]
        tank = period.tanks[slot, chosen["tank"]]
        bottom = period.points[slot, tank["first"]]
        above = period.points[slot, tank["first"] + 1]
        area = shaped["area"] / (per_foot * per_foot)
        if chosen["top_row"] != NONE:
            bottom["head"] = shaped["floor"] / per_foot
        else:
            tank["widening"] = area / period.model.law[chosen["row"], 0, AREA]
        above["head"] = bottom["head"] + 1
        above["volume"] = area
        tank["empty"] = area * (shaped["floor"] / per_foot - bottom["head"])
        tank["start"] = area * (shaped["start"] / per_foot - bottom["head"])
        tank["full"] = area * (shaped["top"] / per_foot - bottom["head"])
        tank["nearly_empty"] = tank["empty"] + area * INSET
        tank["nearly_full"] = tank["full"] - area * INSET
        tank["stops_filling"] = True
        period.first_heads[slot, tank["source"]] = shaped["start"] / per_foot


@inline
def reset_tanks(period: Period, slot: int) -> None:
    for number, tank in enumerate(period.tanks[slot]):
        _begin_with(period, number, slot, tank["start"])
        period.levels[slot, number]["began"] = period.first_heads[slot, tank["source"]]


@inline
def carry_tanks(period: Period, slot: int) -> bool:
    """Begin another period with the tanks as they are. Returns whether the last began so too."""
    is_same = True
    for number, tank in enumerate(period.tanks[slot]):
        level = period.levels[slot, number]
        volume = min(max(level["volume"], tank["nearly_empty"]), tank["nearly_full"])
        head = _head_of(period.points[slot, tank["first"] : tank["stop"]], volume)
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
    for number, tank in enumerate(period.tanks[0]):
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
    for number, tank in enumerate(period.tanks[slot]):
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
    for number, tank in enumerate(period.tanks[slot]):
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
            period.net.source_head[tank["source"], slot] = _head_of(
                period.points[slot, tank["first"] : tank["stop"]], volume
            )

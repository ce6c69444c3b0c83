"""Forecasting a schedule: a solved design's own day, plus the fitted effect of the hours that differ."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.heuristics.balance import (
    AT_LIMIT,
    CUT_OFF,
    MARGIN,
    Forecaster,
    first_spill,
    read_day,
    set_inputs,
    set_spills,
    set_switched,
    weights_of,
)
from wdn_gym.hydraulics.operation import LEVEL_TOLERANCE, hourly_row


@kernel
def _effect_of(work: Forecaster, lane: int, hour: int, count: int, out: np.ndarray) -> None:
    """Of the first so many inputs: on the margin, on each tank's head, and on the cost."""
    weights = weights_of(work, lane)
    tanks = len(work.tanks)
    for place in range(len(out)):
        out[place] = 0.0
    for i in range(count):
        value = work.inputs[i]
        if value != 0:
            for place in range(1 + tanks):
                out[place] += value * weights[i, place]
            for station, price in enumerate(work.balance.prices[hour]):
                out[1 + tanks] += value * weights[i, 1 + tanks + station] * price
    for number, tank in enumerate(work.tanks):
        out[1 + number] /= max(tank["area"], 1e-9)


@inline
def _read_weights(work: Forecaster, weights: np.ndarray, number: int) -> None:
    """Those of one tank, in feet."""
    balance = work.balance
    tank = work.tanks[number]
    depth = tank["top"] - tank["floor"]
    of_level = weights[balance.switched + number]
    of_spill = weights[first_spill(work) + number]
    work.coupling[MARGIN, number] = of_level[MARGIN] / depth
    for place, other in enumerate(work.tanks):
        work.coupling[1 + place, number] = of_level[1 + place] / depth / max(other["area"], 1e-9)
        work.diverted[place, number] = (
            of_spill[1 + place] / depth / max(other["area"], 1e-9) if place != number else 0.0
        )
    for hour, prices in enumerate(balance.prices):
        work.spill_cost[hour, number] = 0.0
        for station, price in enumerate(prices):
            work.spill_cost[hour, number] += of_spill[1 + len(work.tanks) + station] / depth * price
    tank["feeder"] = 0
    for station in range(len(work.counts)):
        if weights[balance.first_input[station], 1 + number] > weights[balance.first_input[tank["feeder"]], 1 + number]:
            tank["feeder"] = station


@inline
def _take_out_spills(work: Forecaster, lane: int, hour: int) -> None:
    """Turn an hour's fitted rises into what was solved, as it would have been if no tank had been full or empty."""
    solved = work.solved[hour]
    set_spills(work, lane, hour)
    solved[len(solved) - 1] = 0.0
    for number, tank in enumerate(work.tanks):
        work.spill[number] = work.inputs[first_spill(work) + number] * (tank["top"] - tank["floor"])
        solved[len(solved) - 1] -= work.spill_cost[hour, number] * work.spill[number]
    for number, tank in enumerate(work.tanks):
        then = work.heads[hour + 1, number]
        rise = then - work.heads[hour, number] + work.spill[number]
        for other in range(len(work.tanks) if work.spill[number] == 0 else 0):
            rise -= work.diverted[number, other] * work.spill[other]
        solved[1 + number] = min(rise, solved[1 + number]) if then < tank["floor"] + AT_LIMIT else rise


@kernel
def prepare(work: Forecaster, lane: int, design: np.ndarray, solution: np.ndarray) -> None:
    """Ready the forecasts that start from a solved design. If its run was given up, the fit finishes its day."""
    hours_run = read_day(work, design, solution)
    last = len(work.heads) - 1
    for number, tank in enumerate(work.tanks):
        tank["may_fill"] &= hours_run == last  # It was given up for its full tanks.
        _read_weights(work, weights_of(work, lane), number)
    for hour in range(last + 1):
        solved = work.solved[hour]
        set_inputs(work, hour)
        _effect_of(work, lane, hour, work.balance.switched, work.effect[hour])
        _effect_of(work, lane, hour, first_spill(work), solved)
        margin = solution[hourly_row(work.model.shape[0], hour) + MARGIN]
        if hour < hours_run or hours_run == last:
            solved[MARGIN] = margin if margin > CUT_OFF else min(solved[MARGIN], -1.0)
        for number, tank in enumerate(work.tanks):
            if hours_run <= hour < last:
                work.heads[hour + 1, number] = min(
                    max(work.heads[hour, number] + solved[1 + number], tank["floor"]), tank["top"]
                )
        if hour < last:
            _take_out_spills(work, lane, hour)
        for place in range(len(solved)):
            work.change[hour, place] = 0.0


@kernel
def try_hours(work: Forecaster, lane: int, changed: int) -> None:
    """Take up the masks being changed, in those hours of the day that may differ from the last taken up."""
    for hour in range(len(work.heads)):
        if changed >> (hour % HOURS) & 1:
            set_switched(work, work.hours, hour)
            _effect_of(work, lane, hour, work.balance.switched, work.change[hour])
            for place in range(work.change.shape[1]):
                work.change[hour, place] -= work.effect[hour, place]


@inline
def _run_hour(work: Forecaster, hour: int) -> float:
    """Leave the tanks' heads at the hour's end in `unbounded`, and return the change in its cost."""
    tanks = len(work.tanks)
    cost = work.solved[hour, 1 + tanks] + work.change[hour, 1 + tanks]
    spills = False
    for number, tank in enumerate(work.tanks):
        head = (
            work.heads[hour, number]
            + work.above[number]
            + work.solved[hour, 1 + number]
            + work.change[hour, 1 + number]
        )
        for other in range(tanks):
            head += work.coupling[1 + number, other] * work.above[other]
        work.unbounded[number] = head
        work.spill[number] = max(head - tank["top"], 0.0)
        spills |= head > tank["top"]
    for number in range(tanks if spills else 0):
        cost += work.spill_cost[hour, number] * work.spill[number]
        for other in range(tanks if work.spill[number] == 0 else 0):
            work.unbounded[number] += work.diverted[number, other] * work.spill[other]
    return cost


@kernel
def run_day(work: Forecaster) -> tuple[float, float, float]:
    """The forecast: the change in cost, the violation in feet, and the least margin."""
    last = len(work.heads) - 1
    cost = 0.0
    violation = 0.0
    least_margin = math.inf
    for number, tank in enumerate(work.tanks):
        work.above[number] = 0.0
        tank["has_failed"] = False
    for hour in range(last + 1):
        margin = work.solved[hour, MARGIN] + work.change[hour, MARGIN]
        for number in range(len(work.tanks)):
            margin += work.coupling[MARGIN, number] * work.above[number]
        least_margin = min(least_margin, margin)
        if hour == last:
            break
        cost += _run_hour(work, hour)
        for number, tank in enumerate(work.tanks):
            head = work.unbounded[number]
            bounded = min(max(head, tank["floor"]), tank["top"])
            violation += max(tank["least"] - head, 0.0)
            if head != bounded and not (tank["may_fill"] if head > bounded else tank["may_empty"]):
                at_first = (tank["top"] - tank["floor"]) * (0.01 if head > bounded else 1.01 - hour / last)
                violation += abs(head - bounded) + (0.0 if tank["has_failed"] else at_first)
                tank["has_failed"] = True
            work.above[number] = bounded - work.heads[hour + 1, number]
    for number, tank in enumerate(work.tanks):
        violation += max(tank["final"] - work.heads[last, number] - work.above[number] - LEVEL_TOLERANCE, 0.0)
    return cost, violation + max(-least_margin, 0.0), least_margin

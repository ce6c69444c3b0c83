"""Fitting a lane's mass balance, by least squares, to the hours that it has had solved. The latest count most."""

import math

import numpy as np

from wdn_gym.compiled.jit import entry, inline
from wdn_gym.heuristics.balance import AT_LIMIT, CUT_OFF, MARGIN, Forecaster, read_day, set_inputs, set_spills
from wdn_gym.heuristics.seen_schedules import hash_of, hash_of_rest, place_of
from wdn_gym.hydraulics.operation import hourly_row

_RIDGE = 1e-3  # How firmly a weight stays as it was.
_WHEN_EMPTY = 0.01  # The weight of an hour in which a tank is.


@inline
def _set_outputs(work: Forecaster, solution: np.ndarray, hour: int) -> float:
    """Returns the hour's weight."""
    row = hourly_row(work.model.shape[0], hour)
    tanks = len(work.tanks)
    weight = 1.0 if solution[row] > CUT_OFF else 1e-4
    work.outputs[MARGIN] = max(solution[row], CUT_OFF)
    for number, tank in enumerate(work.tanks):
        work.outputs[1 + number] = (work.heads[hour + 1, number] - work.heads[hour, number]) * tank["area"]
        if work.heads[hour + 1, number] > tank["top"] - AT_LIMIT:
            weight = min(weight, work.balance.settings[0]["when_full"])
        elif work.heads[hour + 1, number] < tank["floor"] + AT_LIMIT:
            weight = min(weight, _WHEN_EMPTY)
    for place in range(1 + tanks, len(work.outputs)):
        work.outputs[place] = 0.0
    for pump, station in enumerate(work.balance.station_of):
        work.outputs[1 + tanks + station] += solution[row + 1 + tanks + pump]
    return weight


@inline
def _solve_weights(factor: np.ndarray, own: np.ndarray, outputs: int) -> None:
    """The normal equations, with a ridge about the last weights, by Cholesky's factors."""
    count = len(factor)
    weights = own[:, count + outputs :]
    for i in range(count):
        for j in range(i + 1):
            total = own[i, j] + (_RIDGE if i == j else 0.0)
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(max(total, 1e-3 * _RIDGE)) if i == j else total / factor[j, j]
    for output in range(outputs):
        for i in range(count):
            total = own[i, count + output] + _RIDGE * weights[i, output]
            for k in range(i):
                total -= factor[i, k] * weights[k, output]
            weights[i, output] = total / factor[i, i]
        for i in range(count - 1, -1, -1):
            total = weights[i, output]
            for k in range(i + 1, count):
                total -= factor[k, i] * weights[k, output]
            weights[i, output] = total / factor[i, i]


@entry
def calibrate(work: Forecaster, lane: int, design: np.ndarray, solutions: np.ndarray, slot: int) -> int:
    """Take the hours of a design that has just been solved into its lane's fit."""
    solution = solutions[0, :, slot]
    own = work.fits[lane]
    inputs = work.balance.inputs
    outputs = work.balance.outputs
    hours = read_day(work, design, solution)
    key = hash_of(work, work.solved_hours, hash_of_rest(work.model, design))
    work.seen[lane, place_of(key)] = key
    for i in range(inputs):
        for j in range(inputs + outputs):
            own[i, j] *= work.balance.settings[0]["memory"]
    for hour in range(hours):
        set_inputs(work, hour)
        set_spills(work, lane, hour)
        weight = _set_outputs(work, solution, hour)
        for i in range(inputs):
            weighted = weight * work.inputs[i]
            for j in range(i + 1 if weighted else 0):
                own[i, j] += weighted * work.inputs[j]
            for j in range(outputs if weighted else 0):
                own[i, inputs + j] += weighted * work.outputs[j]
    _solve_weights(work.factor, own, outputs)
    return 0

"""A mass balance of the tanks, hour by hour, which forecasts what another schedule would do. It solves nothing.

In an hour, each tank's inflow, each station's energy and the least margin of pressure are taken to be linear in which
pumps run, in the tanks' levels, in the demand, and in each tank's spill: the water that it would have taken had it
not been full. A lane fits that by least squares to the hours that it has had
solved, the latest counting most. A forecast starts from a solved design's own day, and adds the fitted effect of the
hours that differ. Heads are in feet, and a station is a set of like pumps side by side.
"""

import itertools
import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, expanded, inline, kernel
from wdn_gym.compiled.random import scramble
from wdn_gym.compiled.records import apart, record
from wdn_gym.compiled.simd import aligned
from wdn_gym.epanet.graph import neighbours
from wdn_gym.epanet.units import DAY, HOUR
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.formulation.specification import Specification, per_problem
from wdn_gym.hydraulics.block import set_laws
from wdn_gym.hydraulics.engine import model_of
from wdn_gym.hydraulics.model import LAW, Model, padded
from wdn_gym.hydraulics.operation import LEVEL_TOLERANCE, Operation, fit, hourly_row, new_operation
from wdn_gym.hydraulics.schedules import hours_in

SEEN = 1 << 14  # Schedules that a lane remembers having solved.
_MOST_PAIRED = 10  # Stations. With more, none is taken to affect another's flow.
_BESIDE = 4  # Links, between the outlets of pumps that are side by side.
_RIDGE = 1e-3  # How firmly a weight stays as it was.
_WHEN_EMPTY = 0.01  # The weight of an hour in which a tank is.
_AT_LIMIT = 0.01  # Feet.
_CUT_OFF = -50.0  # A margin below this is no guide to others.
MARGIN = 0  # Among the outputs, before the tanks' and then the stations'.
SETTINGS = record(
    memory="f8",  # What is left of an hour's weight after each further evaluation.
    when_full="f8",  # The weight of an hour in which a tank is full.
    hot="f8",  # The greatest first temperature of a search of the balance, in mean costs of a pump's hour.
    steps="i8",  # Of `replan`,
    price="f8",  # with the price of a foot's violation in costs of the energy,
    few_steps="i8",  # and the same for `adjust`.
    low_price="f8",
)
TUNED = (0.9, 0.2, 1.0, 500, 0.6, 40, 0.1)


class Balance(Bundle):
    """What all lanes of a problem share."""

    settings: np.ndarray  # SETTINGS, one record
    station_of: np.ndarray  # [pump]. The scheduled pumps' stations come first.
    first_input: np.ndarray  # [scheduled station + 1]: its inputs are whether more than 0, 1, … of its pumps run
    pairs: np.ndarray  # [pair, 2] of scheduled stations. The product of their counts is an input.
    prices: np.ndarray  # [hour, station]: the present value of a kilowatt-hour
    demand: np.ndarray  # [hour], as a share above the mean
    switched: int  # The inputs that a schedule sets. The tanks' levels, the demand, a constant and the spills follow.
    inputs: int
    outputs: int


def _stations(problem: Specification) -> list[list[int]]:
    """Of the pumps, by their links."""
    network, pricing = problem.network, problem.pricing
    assert pricing is not None
    around = neighbours(len(network.nodes), network.links)
    chosen = {choice.pump for choice in problem.equipment.pumps}
    stations: dict[tuple, list[int]] = {}
    for schedule in problem.equipment.schedules:
        name, link = schedule.pump, network.link_index[schedule.pump]
        near = {int(network.links["end"][link])}
        for _ in range(_BESIDE):
            near |= {far for node in near for other, far in around[node] if other not in network.pump_curves}
        figures = (
            network.pump_curves[link],
            network.links["power"][link],
            network.energy.efficiencies[name],
            pricing.tariffs[name],
        )
        kind = repr([np.ravel(part).tolist() for part in figures]), schedule.speed, name if name in chosen else ""
        like = (key for key in stations if key[:-1] == kind and key[-1] in near)
        stations.setdefault(next(like, (*kind, int(network.links["end"][link]))), []).append(link)
    return list(stations.values())


@per_problem
def balance_of(problem: Specification) -> Balance:
    network, pricing = problem.network, problem.pricing
    scheduled = _stations(problem) if problem.equipment.schedules else []
    stations = scheduled + [[link] for link in network.pump_curves if not any(link in own for own in scheduled)]
    station_of = {link: number for number, own in enumerate(stations) for link in own}
    pairs = list(itertools.combinations(range(len(scheduled)), 2)) if len(scheduled) <= _MOST_PAIRED else []
    times = HOUR * np.arange(model_of(problem).shape[0]["hours_kept"])
    prices = np.zeros((len(times), len(stations)))
    for number, own in enumerate(stations if scheduled else ()):
        assert pricing is not None
        prices[:, number] = pricing.price_at(network.link_ids[own[0]], times) * pricing.worth * DAY / network.duration
    demand = np.array([network.demand_at(time).sum() for time in times])
    switched = sum(map(len, scheduled)) + len(pairs)
    return Balance(
        settings=np.array([TUNED], SETTINGS),
        station_of=np.array([station_of[link] for link in network.pump_curves], np.int64),
        first_input=np.cumsum([0, *map(len, scheduled)]),
        pairs=np.array(pairs, np.int64).reshape(-1, 2),
        prices=prices,
        demand=demand / max(abs(demand).sum() / max(len(times), 1), 1e-12) - 1,
        switched=switched,
        inputs=switched + 2 * len(network.storage) + 2 if scheduled else 0,
        outputs=1 + len(network.storage) + len(stations),
    )


# A tank in the solved design. Its `feeder` is the scheduled station that does most to fill it.
TANK = record(
    area="f8", floor="f8", top="f8", final="f8", least="f8", may_empty="?", may_fill="?", feeder="i8", has_failed="?"
)


class Forecaster(Bundle):
    """One thread's working arrays, and the lanes' fits."""

    model: Model
    balance: Balance
    fits: np.ndarray  # [lane, input, (inputs' products, inputs times outputs, weights)]
    seen: np.ndarray  # [lane, SEEN]: hashes of designs
    operation: Operation
    laws: np.ndarray
    loaded: np.ndarray
    hours: np.ndarray  # [schedule]: the masks being changed,
    solved_hours: np.ndarray  # those of the solved design,
    kept_hours: np.ndarray  # and two more for `replan`.
    best_hours: np.ndarray
    tanks: np.ndarray  # TANK
    counts: np.ndarray  # [scheduled station]
    inputs: np.ndarray
    outputs: np.ndarray
    factor: np.ndarray  # [input, input]
    heads: np.ndarray  # [hour, tank], as solved
    # These three are [hour, (margin, each tank's rise, cost)]: as solved, the fitted effect of the solved design's
    # pumps, and what the pumps being tried add to that.
    solved: np.ndarray
    effect: np.ndarray
    change: np.ndarray
    coupling: np.ndarray  # [(margin, each tank's rise), tank]: for a foot more in that tank
    diverted: np.ndarray  # [tank, tank]: the rise of the first for a foot of the second's spill
    spill_cost: np.ndarray  # [hour, tank]: for a foot
    spill: np.ndarray  # [tank]
    above: np.ndarray  # [tank]: the forecast's head less the solved one
    unbounded: np.ndarray


def fit_shape(problem: Specification) -> tuple[int, int]:
    balance = balance_of(problem)
    return balance.inputs, balance.inputs + 2 * balance.outputs


def new_forecaster(problem: Specification, fits: np.ndarray, seen: np.ndarray) -> Forecaster:
    model, balance = model_of(problem), balance_of(problem)
    hours, tanks, schedules = len(balance.demand), len(problem.network.storage), len(model.fittings.schedules)
    masks = {name: apart(schedules, np.int64) for name in ("hours", "solved_hours", "kept_hours", "best_hours")}
    by_hour = {name: np.zeros((hours, tanks + 2)) for name in ("solved", "effect", "change")}
    laws = aligned(len(model.sized) * LAW)
    laws[:] = model.law[:, 0].reshape(-1, 1)
    return Forecaster(
        model=model,
        balance=balance,
        fits=fits,
        seen=seen,
        operation=new_operation(problem, False),
        laws=laws,
        loaded=np.zeros(padded(len(problem.decisions)), np.int16),
        tanks=np.zeros(tanks, TANK),
        counts=apart(len(balance.first_input) - 1),
        inputs=apart(balance.inputs),
        outputs=apart(balance.outputs),
        factor=np.zeros((balance.inputs, balance.inputs)),
        heads=np.zeros((hours, tanks)),
        coupling=np.zeros((tanks + 1, tanks)),
        diverted=np.zeros((tanks, tanks)),
        spill_cost=np.zeros((hours, tanks)),
        spill=apart(tanks),
        above=apart(tanks),
        unbounded=apart(tanks),
        **masks,
        **by_hour,
    )


@kernel
def read_day(work: Forecaster, design: np.ndarray, solution: np.ndarray) -> int:
    """Take up a solved design's schedules, tanks and hourly heads. Returns how many hours were run to their ends."""
    model = work.model
    shape = model.shape[0]
    set_laws(model, work.laws, 0, work.loaded, design)
    fit(model, work.operation, work.laws, 0)
    for number, schedule in enumerate(model.fittings.schedules):
        work.solved_hours[number] = hours_in(design, schedule)
    for number, tank in enumerate(work.tanks):
        given = work.operation.tanks[0, number]
        tank["area"] = given["area"] / (shape["per_foot"] * shape["per_foot"])
        tank["floor"] = given["floor"] / shape["per_foot"]
        tank["top"] = max(given["top"] / shape["per_foot"], tank["floor"] + 1e-6)
        tank["final"] = given["final"] / shape["per_foot"]
        tank["least"] = given["least"] / shape["per_foot"]
        tank["may_empty"] = given["may_empty"]
        tank["may_fill"] = given["may_fill"]
        for hour in range(len(work.heads)):
            work.heads[hour, number] = solution[hourly_row(shape, hour) + 1 + number]
        work.heads[0, number] = given["start"] / shape["per_foot"]
    hours = 0
    while hours + 1 < len(work.heads) and solution[hourly_row(shape, hours + 1) + MARGIN] != 0:
        hours += 1
    return hours


@expanded
def weights_of(work: Forecaster, lane: int) -> np.ndarray:
    """[input, output]"""
    return work.fits[lane, :, work.balance.inputs + work.balance.outputs :]


@inline
def _set_switched(work: Forecaster, hours: np.ndarray, hour: int) -> None:
    balance = work.balance
    for station in range(len(work.counts)):
        work.counts[station] = 0
    for number, schedule in enumerate(work.model.fittings.schedules):
        work.counts[balance.station_of[schedule["pump"]]] += hours[number] >> (hour % HOURS) & 1
    for station in range(len(work.counts)):
        first = balance.first_input[station]
        for place in range(first, balance.first_input[station + 1]):
            work.inputs[place] = 1.0 if work.counts[station] > place - first else 0.0
    for number, pair in enumerate(balance.pairs):
        work.inputs[balance.first_input[len(work.counts)] + number] = work.counts[pair[0]] * work.counts[pair[1]]


@kernel
def _set_inputs(work: Forecaster, hour: int) -> None:
    """Of an hour of the solved design, but for the spills."""
    _set_switched(work, work.solved_hours, hour)
    first = work.balance.switched
    for number, tank in enumerate(work.tanks):
        work.inputs[first + number] = (work.heads[hour, number] - tank["floor"]) / (tank["top"] - tank["floor"]) - 0.5
    work.inputs[first + len(work.tanks)] = work.balance.demand[hour]
    work.inputs[first + len(work.tanks) + 1] = 1.0


@inline
def _first_spill(work: Forecaster) -> int:
    return work.balance.inputs - len(work.tanks)


@kernel
def _set_spills(work: Forecaster, lane: int, hour: int) -> None:
    """The last inputs, as shares of the tanks' depths: by how much the fit of the others overshoots a full tank."""
    weights = weights_of(work, lane)
    for number, tank in enumerate(work.tanks):
        spill = 0.0
        if work.heads[min(hour + 1, len(work.heads) - 1), number] > tank["top"] - _AT_LIMIT:
            for i in range(_first_spill(work)):
                spill += work.inputs[i] * weights[i, 1 + number] / max(tank["area"], 1e-9)
            spill = max(work.heads[hour, number] + spill - tank["top"], 0.0)
        work.inputs[_first_spill(work) + number] = spill / (tank["top"] - tank["floor"])


@inline
def _set_outputs(work: Forecaster, solution: np.ndarray, hour: int) -> float:
    """Returns the hour's weight."""
    row = hourly_row(work.model.shape[0], hour)
    tanks = len(work.tanks)
    weight = 1.0 if solution[row] > _CUT_OFF else 1e-4
    work.outputs[MARGIN] = max(solution[row], _CUT_OFF)
    for number, tank in enumerate(work.tanks):
        work.outputs[1 + number] = (work.heads[hour + 1, number] - work.heads[hour, number]) * tank["area"]
        if work.heads[hour + 1, number] > tank["top"] - _AT_LIMIT:
            weight = min(weight, work.balance.settings[0]["when_full"])
        elif work.heads[hour + 1, number] < tank["floor"] + _AT_LIMIT:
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


@kernel
def hash_of_rest(model: Model, design: np.ndarray) -> np.uint64:
    """Of the decisions that are no hours."""
    first = model.shape[0]["pipe_decisions"]
    total = np.uint64(0)
    for decision in range(len(model.n_options)):
        if not first <= decision < first + HOURS * len(model.fittings.schedules):
            total += scramble(np.uint64(decision << 16 | design[decision]))
    return total


@inline
def hash_of(work: Forecaster, hours: np.ndarray, rest: np.uint64) -> np.uint64:
    """It is the same whichever of a station's pumps run."""
    for number, schedule in enumerate(work.model.fittings.schedules):
        station = work.balance.station_of[schedule["pump"]]
        for hour in range(HOURS):
            if hours[number] >> hour & 1:
                rest += scramble(np.uint64((1 + station * HOURS + hour) << 40))
    return rest | np.uint64(1)


@inline
def place_of(key: np.uint64) -> int:
    return np.int64(key >> np.uint64(40)) % SEEN  # type: ignore[return-value]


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
        _set_inputs(work, hour)
        _set_spills(work, lane, hour)
        weight = _set_outputs(work, solution, hour)
        for i in range(inputs):
            weighted = weight * work.inputs[i]
            for j in range(i + 1 if weighted else 0):
                own[i, j] += weighted * work.inputs[j]
            for j in range(outputs if weighted else 0):
                own[i, inputs + j] += weighted * work.outputs[j]
    _solve_weights(work.factor, own, outputs)
    return 0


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
    of_spill = weights[_first_spill(work) + number]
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
    _set_spills(work, lane, hour)
    solved[len(solved) - 1] = 0.0
    for number, tank in enumerate(work.tanks):
        work.spill[number] = work.inputs[_first_spill(work) + number] * (tank["top"] - tank["floor"])
        solved[len(solved) - 1] -= work.spill_cost[hour, number] * work.spill[number]
    for number, tank in enumerate(work.tanks):
        then = work.heads[hour + 1, number]
        rise = then - work.heads[hour, number] + work.spill[number]
        for other in range(len(work.tanks) if work.spill[number] == 0 else 0):
            rise -= work.diverted[number, other] * work.spill[other]
        solved[1 + number] = min(rise, solved[1 + number]) if then < tank["floor"] + _AT_LIMIT else rise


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
        _set_inputs(work, hour)
        _effect_of(work, lane, hour, work.balance.switched, work.effect[hour])
        _effect_of(work, lane, hour, _first_spill(work), solved)
        margin = solution[hourly_row(work.model.shape[0], hour) + MARGIN]
        if hour < hours_run or hours_run == last:
            solved[MARGIN] = margin if margin > _CUT_OFF else min(solved[MARGIN], -1.0)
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
            _set_switched(work, work.hours, hour)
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

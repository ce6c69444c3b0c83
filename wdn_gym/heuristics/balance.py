"""A mass balance of the tanks, hour by hour, which forecasts what another schedule would do. It solves nothing.

In an hour, each tank's inflow, each station's energy and the least margin of pressure are taken to be linear in which
pumps run, in the tanks' levels, in the demand, and in each tank's spill: the water that it would have taken had it
not been full. `balance_fit` finds the weights, and `balance_forecast` uses them.
Heads are in feet, and a station is a set of like pumps side by side.
"""

import itertools

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import expanded, inline, kernel
from wdn_gym.compiled.records import apart, record
from wdn_gym.compiled.simd import aligned
from wdn_gym.epanet.graph import neighbours
from wdn_gym.epanet.units import DAY, HOUR
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.formulation.specification import Specification, per_problem
from wdn_gym.hydraulics.block import set_laws
from wdn_gym.hydraulics.engine import model_of
from wdn_gym.hydraulics.model import LAW, Model, padded
from wdn_gym.hydraulics.operation import Operation, fit, hourly_row, new_operation
from wdn_gym.hydraulics.schedules import hours_in

_MOST_PAIRED = 10  # Stations. With more, none is taken to affect another's flow.
_BESIDE = 4  # Links, between the outlets of pumps that are side by side.
AT_LIMIT = 0.01  # Feet.
CUT_OFF = -50.0  # A margin below this is no guide to others.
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
def set_switched(work: Forecaster, hours: np.ndarray, hour: int) -> None:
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
def set_inputs(work: Forecaster, hour: int) -> None:
    """Of an hour of the solved design, but for the spills."""
    set_switched(work, work.solved_hours, hour)
    first = work.balance.switched
    for number, tank in enumerate(work.tanks):
        work.inputs[first + number] = (work.heads[hour, number] - tank["floor"]) / (tank["top"] - tank["floor"]) - 0.5
    work.inputs[first + len(work.tanks)] = work.balance.demand[hour]
    work.inputs[first + len(work.tanks) + 1] = 1.0


@inline
def first_spill(work: Forecaster) -> int:
    return work.balance.inputs - len(work.tanks)


@kernel
def set_spills(work: Forecaster, lane: int, hour: int) -> None:
    """The last inputs, as shares of the tanks' depths: by how much the fit of the others overshoots a full tank."""
    weights = weights_of(work, lane)
    for number, tank in enumerate(work.tanks):
        spill = 0.0
        if work.heads[min(hour + 1, len(work.heads) - 1), number] > tank["top"] - AT_LIMIT:
            for i in range(first_spill(work)):
                spill += work.inputs[i] * weights[i, 1 + number] / max(tank["area"], 1e-9)
            spill = max(work.heads[hour, number] + spill - tank["top"], 0.0)
        work.inputs[first_spill(work) + number] = spill / (tank["top"] - tank["floor"])

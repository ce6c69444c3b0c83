"""Resizing every pipe at once, by shadow prices.

Each junction has a price for a foot of head, and each arc one for a foot a second of velocity. The network's linear
response carries the prices back to the pipes, and each pipe takes the option that is cheapest once they are counted.
The response then forecasts the limits, and the price of each rises or falls with how far it is broken or met. This is
dual ascent on the Lagrangian, as in the optimality criteria of structural design.

The ascent can magnify a difference in the last bit tenfold each round, until it picks other sizes. NumPy's `**`, `exp`
and `log` round differently with AVX-512, so all that feeds it uses the C library's, through `np.float_power` or `math`.

Units are feet and seconds. A pipe's window is the options within `reach` of its present one.
"""

import math
from typing import NamedTuple

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.heuristics.guide import Guide, reading_of
from wdn_gym.heuristics.response import Pattern, Response, find_response, new_responses, push_of, response_of
from wdn_gym.hydraulics.model import Model

MOST_REACH = 2
_NEVER = 1e300
_GREATEST_RATIO = 1e4  # Of a new resistance to the old.
_GREATEST_STEP = 0.5  # In the logarithm of a price.
_DEAREST = 1000.0  # The most that a junction's whole range of head is worth, in costs of the design.
_SPEEDING = 20.0  # What a pipe pays at twice the limit of velocity, before any price, in mean costs of a pipe.

ROUND = record(
    reach="i8",
    ascents="i8",  # Steps of the prices, while each pipe takes a blend of options.
    softness="f8",  # Of that blend, as a share of the pipe's cost.
    rate="f8",  # The step in the logarithm of a price, for a limit missed by its whole range.
    repairs="i8",  # The most further steps, with whole options, in which only the broken limits' prices move.
    reluctance="f8",  # What a pipe must save to change at all, as a share of its cost.
    haste="f8",  # The most that a junction's steps are lengthened by, while its price keeps moving one way.
    cost="f8",  # Of the present design.
    head_range="f8",
)
HEAD_PRICE = record(
    low="f8",  # For the least head,
    high="f8",  # and for the greatest.
    haste="f8",  # The factor on the steps of `low`, with the sign of the last.
)
EFFECT = record(push="f8", velocity="f8")  # Of an option, or of a blend of them.


class Prices(NamedTuple):
    """One lane's, kept from round to round."""

    head: np.ndarray  # HEAD_PRICE [case, row]
    velocity: np.ndarray  # [case, arc]


class Workspace(Bundle):
    """Working arrays."""

    responses: Response  # [case]
    costs: np.ndarray  # [decision, place in its window]
    effects: np.ndarray  # EFFECT [decision, place, case]
    blends: np.ndarray  # EFFECT [decision, case]
    worth: np.ndarray  # [case, row]: of a unit of inflow there
    rises: np.ndarray  # [case, row]
    weights: np.ndarray  # [place]
    picks: np.ndarray  # [decision]: a place


def new_prices(pattern: Pattern, cases: int) -> Prices:
    return Prices(np.zeros((cases, len(pattern.rows)), HEAD_PRICE), np.zeros((cases, len(pattern.places))))


def new_workspace(pattern: Pattern, cases: int) -> Workspace:
    decisions = len(pattern.most_conductance)
    places = 2 * MOST_REACH + 1
    return Workspace(
        responses=new_responses(pattern, cases),
        costs=np.zeros((decisions, places)),
        effects=np.zeros((decisions, places, cases), EFFECT),
        blends=np.zeros((decisions, cases), EFFECT),
        worth=np.zeros((cases, len(pattern.rows) + 1)),
        rises=np.zeros((cases, len(pattern.rows) + 1)),
        weights=np.zeros(places),
        picks=np.zeros(decisions, np.int64),
    )


@inline
def _exponential(x: float) -> float:
    """Roughly e^x, for x from -8 up, as (1 + x/8)^8. That is near enough, and much quicker."""
    root = 1 + x / 8
    root *= root
    root *= root
    return root * root


@kernel
def _substitute(pattern: Pattern, response: Response, values: np.ndarray) -> None:
    """As `response.substitute`, for one set of inflows."""
    for row in range(len(pattern.rows)):
        for k in range(pattern.rows[row]["first"], pattern.rows[row]["stop"]):
            values[pattern.entry_row[k]] += response.factors[k] * values[row]
    values[len(pattern.rows)] = 0.0
    for row in range(len(pattern.rows) - 1, -1, -1):
        rise = values[row] * response.rows[row]["inverse"]
        for k in range(pattern.rows[row]["first"], pattern.rows[row]["stop"]):
            rise += response.factors[k] * values[pattern.entry_row[k]]
        values[row] = rise


@inline
def _list_options(
    guide: Guide, work: Workspace, design: np.ndarray, noise: np.ndarray, max_velocity: np.ndarray, settings: np.void
) -> None:
    """Each option's cost and effect. As all pipes change together, none counts on shedding flow to the others."""
    for decision in range(len(guide.options)):
        old = guide.sizes[decision, design[decision]]
        factor = math.exp(noise[decision])
        for place in range(2 * settings["reach"] + 1):
            option = design[decision] + place - settings["reach"]
            if not 0 <= option < guide.options[decision]:
                work.costs[decision, place] = _NEVER
                continue
            new = guide.sizes[decision, option]
            cost = new["cost"] * factor
            if option != design[decision]:
                cost += settings["reluctance"] * old["cost"]
            ratio = min(new["resistance"] / old["resistance"], _GREATEST_RATIO)
            for case in range(len(max_velocity)):
                arc = work.responses.arcs[case, guide.arc_of_decision[decision]]
                alone = push_of(arc, old, new, guide.power)
                at_fixed_flow = arc["conductance"] * arc["drop"] * (1 - ratio)
                effect = work.effects[decision, place, case]
                effect["push"] = alone if abs(alone) > abs(at_fixed_flow) else at_fixed_flow
                flow = abs(arc["flow"] + alone * (1 - arc["share"]))
                effect["velocity"] = flow * new["per_area"]
                excess = max(effect["velocity"] / max_velocity[case] - 1, 0.0)
                cost += excess * _SPEEDING * settings["cost"] / len(guide.options)
            work.costs[decision, place] = cost


@inline
def _carry_back(
    pattern: Pattern, response: Response, head_prices: np.ndarray, velocity_prices: np.ndarray, worth: np.ndarray
) -> None:
    """What a unit of inflow at each junction is worth, at one load case's prices."""
    for row in range(len(head_prices)):
        worth[row] = head_prices[row]["low"] - head_prices[row]["high"]
    for index in range(len(velocity_prices)):
        if velocity_prices[index] > 0:
            arc = response.arcs[index]
            for_drop = math.copysign(velocity_prices[index] * arc["per_area"] * arc["conductance"], arc["flow"])
            worth[pattern.places[index]["upper"]] -= for_drop
            worth[pattern.places[index]["lower"]] += for_drop
    _substitute(pattern, response, worth)


@inline
def _weigh_options(
    work: Workspace, prices: Prices, ends: np.void, decision: int, index: int, places: int, blur: float
) -> None:
    """Pick a pipe's cheapest option at the prices, and weigh each by e^(−what it costs more / `blur`)."""
    weights = work.weights
    for place in range(places):
        weights[place] = work.costs[decision, place]
    for case in range(len(work.worth)):
        arc = work.responses.arcs[case, index]
        for_velocity = prices.velocity[case, index]
        for_push = work.worth[case, ends["lower"]] - work.worth[case, ends["upper"]]
        for_push -= math.copysign(
            for_velocity * arc["per_area"] * arc["share"], arc["flow"]
        )  # Counted in its velocity.
        for place in range(places):
            if weights[place] < _NEVER:
                effect = work.effects[decision, place, case]
                weights[place] += for_velocity * effect["velocity"] - for_push * effect["push"]
    pick = places // 2
    for place in range(places):
        if weights[place] < weights[pick]:
            pick = place
    work.picks[decision] = pick
    least = weights[pick]
    for place in range(places):
        more = weights[place] - least
        if place == pick:
            weights[place] = 1.0
        else:
            weights[place] = _exponential(-more / blur) if more < 8 * blur else 0.0


@inline
def _push_blend(work: Workspace, ends: np.void, decision: int, places: int) -> None:
    for case in range(len(work.rises)):
        total = 0.0
        push = 0.0
        velocity = 0.0
        for place in range(places):
            weight = work.weights[place]
            if weight > 0:
                total += weight
                push += weight * work.effects[decision, place, case]["push"]
                velocity += weight * work.effects[decision, place, case]["velocity"]
        work.blends[decision, case]["push"] = push / total
        work.blends[decision, case]["velocity"] = velocity / total
        work.rises[case, ends["upper"]] -= push / total
        work.rises[case, ends["lower"]] += push / total


@inline
def _moved(price: float, excess: float, usual: float, most: float, rate: float, repairing: bool) -> float:
    """A price's next value, where its limit is broken by `excess` of its range."""
    if repairing:
        return min(1.1 * price + 0.03 * usual, most) if excess > 0 else price
    least = 1e-4 * usual
    if price <= least and excess < 0:
        return price
    return min(max(price * _exponential(min(max(rate * excess, -_GREATEST_STEP), _GREATEST_STEP)), least), most)


@inline
def _price_heads(rows: np.ndarray, rises: np.ndarray, prices: np.ndarray, settings: np.void, repairing: bool) -> bool:
    """Returns whether any limit is forecast to be broken."""
    head_range = settings["head_range"]
    usual = settings["cost"] / head_range / len(prices)
    most = _DEAREST * settings["cost"] / head_range
    broken = False
    for row in range(len(prices)):
        short = -(rows[row]["above_min"] + rises[row]) / head_range
        over = (rises[row] - rows[row]["below_max"]) / head_range
        haste = 1.0
        if short * prices[row]["haste"] > 0:
            haste = min(1.2 * abs(prices[row]["haste"]), settings["haste"])
        prices[row]["haste"] = math.copysign(haste, short)
        prices[row]["low"] = _moved(prices[row]["low"], short, usual, most, haste * settings["rate"], repairing)
        prices[row]["high"] = _moved(prices[row]["high"], over, usual, most, settings["rate"], repairing)
        broken = broken or short > 0 or over > 0
    return broken


@inline
def _price_velocities(
    guide: Guide,
    pattern: Pattern,
    work: Workspace,
    prices: np.ndarray,
    case: int,
    limit: float,
    settings: np.void,
    repairing: bool,
) -> bool:
    most = settings["cost"] / limit
    usual = most / len(guide.options)
    broken = False
    for index in range(len(prices)):
        arc = work.responses.arcs[case, index]
        ends = pattern.places[index]
        from_others = arc["conductance"] * (work.rises[case, ends["upper"]] - work.rises[case, ends["lower"]])
        velocity = abs(arc["flow"]) * arc["per_area"]
        decision = guide.arcs[index]["decision"]
        if decision >= 0:
            from_others += arc["share"] * work.blends[decision, case]["push"]
            velocity = work.blends[decision, case]["velocity"]
        excess = (velocity + from_others * math.copysign(arc["per_area"], arc["flow"])) / limit - 1
        prices[index] = _moved(prices[index], excess, usual, most, settings["rate"], repairing)
        broken = broken or excess > 0
    return broken


@entry
def resize_all(
    model: Model,
    guide: Guide,
    pattern: Pattern,
    work: Workspace,
    solutions: np.ndarray,
    slot: int,
    prices: Prices,
    noise: np.ndarray,
    rounds: np.ndarray,
    design: np.ndarray,
) -> None:
    """Change a design, whose solutions these are, for one ROUND. Each pipe's costs are scaled by e^`noise`."""
    settings = rounds[0]
    cases = len(solutions)
    places = 2 * settings["reach"] + 1
    for case in range(cases):
        reading = reading_of(model, solutions, case, slot)
        find_response(guide, pattern, design, reading, model.shape[0]["top_row"], response_of(work.responses, case))
    _list_options(guide, work, design, noise, model.max_velocity, settings)
    for step in range(settings["ascents"] + settings["repairs"]):
        repairing = step >= settings["ascents"]
        for case in range(cases):
            response = response_of(work.responses, case)
            _carry_back(pattern, response, prices.head[case], prices.velocity[case], work.worth[case])
            for row in range(len(pattern.rows)):
                work.rises[case, row] = 0.0
        for decision in range(len(guide.options)):
            index = guide.arc_of_decision[decision]
            own_cost = guide.sizes[decision, design[decision]]["cost"] + 0.2 * settings["cost"] / len(guide.options)
            blur = 0.0 if repairing else settings["softness"] * own_cost
            _weigh_options(work, prices, pattern.places[index], decision, index, places, blur)
            _push_blend(work, pattern.places[index], decision, places)
        broken = False
        for case in range(cases):
            response = response_of(work.responses, case)
            _substitute(pattern, response, work.rises[case])
            broken |= _price_heads(response.rows, work.rises[case], prices.head[case], settings, repairing)
            limit = model.max_velocity[case]
            if limit < math.inf:
                broken |= _price_velocities(
                    guide, pattern, work, prices.velocity[case], case, limit, settings, repairing
                )
        if repairing and not broken:
            break
    for decision in range(len(guide.options)):
        design[decision] += work.picks[decision] - settings["reach"]

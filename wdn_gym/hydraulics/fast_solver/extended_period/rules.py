"""Rule-based controls, as EPANET applies them: checked at short steps between solutions, while the tanks move."""

import math

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import has, lane_of
from wdn_gym.epanet.inp_rules import Relation, Status, Variable
from wdn_gym.epanet.units import DAY
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.fast_solver.extended_period.controls import command, status_of
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.fast_solver.extended_period.tanks import TRICKLE, fill_tanks
from wdn_gym.hydraulics.fast_solver.switches import ACTIVE, CLOSED
from wdn_gym.hydraulics.scores import outflow

_TOLERANCE = 1e-3


@inline
def _on_time(given: np.void, since: int, until: int) -> bool:
    """A time is equal to any of the seconds since the last check, which may span midnight."""
    time = int(given["value"])
    relation = given["relation"]
    if relation <= Relation.UNEQUAL:
        is_within = since <= time <= until if since <= until else time >= since or time <= until
        return is_within == (relation == Relation.EQUAL)
    if until == time:
        return relation <= Relation.AT_LEAST
    return (until < time) == (relation == Relation.AT_MOST or relation == Relation.BELOW)


@inline
def _compares(relation: int, above: float) -> bool:
    """EPANET's tolerance makes "below" and "above" include the value, and "at most" and "at least" exclude it."""
    if relation == Relation.EQUAL:
        return abs(above) <= _TOLERANCE
    if relation == Relation.UNEQUAL:
        return abs(above) >= _TOLERANCE
    if relation == Relation.AT_MOST:
        return above <= -_TOLERANCE
    if relation == Relation.AT_LEAST:
        return above >= _TOLERANCE
    return above <= _TOLERANCE if relation == Relation.BELOW else above >= -_TOLERANCE


@inline
def _system_demand(period: Period, slot: int) -> float:
    """Without the inflows."""
    total = 0.0
    for drawn in period.drawn[:, slot]:
        total += drawn
    for demand in period.demands:
        total -= min(demand["base"] * period.factors[demand["pattern"], slot], 0.0)
    return total


@inline
def _figure(period: Period, premise: np.void, slot: int) -> float:
    """What a premise reads, or NaN where there is none. Only the tanks have moved since the last solution."""
    shape = period.model.shape[0]
    variable = premise["given"]["variable"]
    node = premise["node"]
    if variable == Variable.FLOW:
        return abs(period.now[shape["flow_row"] + premise["given"]["index"], slot])
    if variable == Variable.SETTING and period.net.settings[premise["switch"], slot] < math.inf:
        return period.net.settings[premise["switch"], slot]
    if variable == Variable.DEMAND:
        return _system_demand(period, slot) if node == NONE else -lane_of(outflow(period.model, period.now, node), slot)
    if variable <= Variable.PRESSURE:
        return (
            period.now[node, slot]
            if node < shape["junctions"]
            else period.net.source_head[node - shape["junctions"], slot]
        )
    if premise["tank"] != NONE:
        level = period.levels[slot, premise["tank"]]
        tank = period.tanks[slot, premise["tank"]]
        fills = variable == Variable.FILL_TIME
        if (level["inflow"] if fills else -level["inflow"]) > TRICKLE:
            return ((tank["full"] if fills else tank["empty"]) - level["volume"]) / level["inflow"]
    return math.nan


@kernel
def _holds(period: Period, premise: np.void, slot: int, since: int, until: int) -> bool:
    given = premise["given"]
    if given["variable"] == Variable.TIME:
        return _on_time(given, since, until)
    if given["variable"] == Variable.CLOCK_TIME:
        start = period.times[0]["start_clock"]
        return _on_time(given, (since + start) % DAY, (until + start) % DAY)
    if given["status"] == Status.NUMBER:
        figure = (_figure(period, premise, slot) - premise["offset"]) * premise["scale"]
        return _compares(given["relation"], figure - given["value"])
    if premise["switch"] == NONE or given["relation"] > Relation.UNEQUAL:
        return False
    own = status_of(period, premise["switch"], slot)
    status = Status.CLOSED if own == CLOSED else Status.ACTIVE if own == ACTIVE else Status.OPEN
    return (given["status"] == status) == (given["relation"] == Relation.EQUAL)


@inline
def _applies(period: Period, rule: np.void, slot: int, since: int, until: int) -> bool:
    """OR binds more tightly than AND."""
    holds = True
    for premise in period.premises[rule["first"] : rule["stop"]]:
        if not holds and not premise["given"]["is_or"]:
            return False
        if not holds or not premise["given"]["is_or"]:
            holds = _holds(period, premise, slot, since, until)
    return holds


@inline
def _take(period: Period, action: np.void, slot: int) -> bool:
    """Returns whether it acts. A link that the heads have closed is opened again and again, and is never shut."""
    switch = action["switch"]
    is_closed = status_of(period, switch, slot) == CLOSED
    if action["status"] == Status.NUMBER:
        is_shut = has(period.net.switches[switch]["shut"], slot)
        acts = abs(action["setting"] - period.net.settings[switch, slot]) > _TOLERANCE or is_shut != action["closes"]
    else:
        acts = action["status"] == (Status.OPEN if is_closed else Status.CLOSED)
    if acts:
        command(period, switch, slot, action["closes"], action["setting"])
    return acts


@inline
def _check(period: Period, slot: int, since: int, until: int) -> bool:
    """Returns whether any rule acts. Of those on one link, the first of the highest priority does."""
    for action in period.actions:
        period.chosen[action["switch"]]["action"] = NONE
    for rule in period.rules:
        applies = _applies(period, rule, slot, since, until)
        for number in range(rule["then"], rule["otherwise"]) if applies else range(rule["otherwise"], rule["end"]):
            chosen = period.chosen[period.actions[number]["switch"]]
            if chosen["action"] == NONE or rule["priority"] > chosen["priority"]:
                chosen["action"] = number
                chosen["priority"] = rule["priority"]
    acted = False
    for number, action in enumerate(period.actions):
        if period.chosen[action["switch"]]["action"] == number:
            acted |= _take(period, action, slot)
    return acted


@kernel
def fill_until_a_rule_acts(period: Period, slot: int, step: int) -> int:
    """Move the tanks on by the step, or by less. Returns by how much. With no rules, that is done at once."""
    began = time = period.clocks[slot]["time"]
    end = began + step
    while time < end:
        until = min((time // period.rule_step + 1) * period.rule_step, end) if len(period.rules) else end
        fill_tanks(period, slot, until - time)
        if len(period.rules) and _check(period, slot, time + 1, until):
            end = until
        time = until
    return end - began

"""Pumps of constant power that stall, as they do in EPANET. Both functions return the lanes to be solved again.

A stalled pump stays so, even when its outlet opens, until it is told to run or a great fall drives water through it.
"""

import math

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import load, store, where
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.fast_solver.pumps import least_flow, power_of
from wdn_gym.hydraulics.fast_solver.switches import UNSOLVED
from wdn_gym.hydraulics.model import PUMP
from wdn_gym.hydraulics.pump_curves import MOST_LIFT, START_FLOW

_SEEPING = 3.0  # Times the least flow, as through nine closed links.
_GREAT_FALL = 100.0  # Feet.


@inline
def stall_pumps(period: Period, lanes: int) -> int:
    """Those that only drive water through closed links, and those so strong that EPANET's first guess looks so."""
    stalled = 0
    for number, switch in enumerate(period.net.switches):
        link = period.model.links[switch["link"]]
        if link["kind"] == PUMP and link["law"][MOST_LIFT] == math.inf:
            flow = load(period.now, period.model.shape[0]["flow_row"] + switch["link"])
            least = least_flow(power_of(period.net, link, number))
            own = lanes & (flow > 0) & ((flow < _SEEPING * least) | (least > link["law"][START_FLOW]))
            switch["stalled"] |= own
            stalled |= own
    return stalled


@inline
def restart_pumps(period: Period, lanes: int) -> int:
    restarted = 0
    for number, switch in enumerate(period.net.switches):
        if switch["stalled"] & lanes:
            link = period.model.links[switch["link"]]
            fall = load(period.now, link["start"]) - load(period.now, link["end"])
            own = lanes & switch["stalled"] & (fall > _GREAT_FALL)
            row = period.model.shape[0]["status_row"] + number
            store(period.now, row, where(own, UNSOLVED, load(period.now, row)))
            switch["stalled"] &= ~own
            restarted |= own
    return restarted

"""Simple controls, as EPANET 2.3 applies them: when they act, and when they end a step."""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import has
from wdn_gym.epanet.network import When
from wdn_gym.epanet.units import DAY
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.fast_solver.extended_period.tanks import TRICKLE, seconds_to
from wdn_gym.hydraulics.fast_solver.switches import ACTIVE, CLOSED, HEAD_TOLERANCE, UNSOLVED, regulates
from wdn_gym.hydraulics.model import PIPE, PUMP
from wdn_gym.hydraulics.schedules import runs_at


@inline
def status_of(period: Period, switch: int, slot: int) -> float:
    return period.now[period.model.shape[0]["status_row"] + switch, slot]


@inline
def _kind(period: Period, switch: int) -> int:
    return period.model.links[period.net.switches[switch]["link"]]["kind"]


@kernel
def command(period: Period, number: int, slot: int, closes: bool, setting: float) -> bool:
    """Open or close a switch in one lane, and give it a setting. Returns whether that changes anything."""
    switch = period.net.switches[number]
    if has(switch["stalled"], slot):
        switch["stalled"] &= ~(1 << slot)
        switch["shut"] |= 1 << slot
    if has(switch["shut"], slot) == closes and period.net.settings[number, slot] == setting:
        return False
    if has(switch["shut"], slot) or regulates(_kind(period, number)):
        period.now[period.model.shape[0]["status_row"] + number, slot] = UNSOLVED
    switch["shut"] = switch["shut"] | 1 << slot if closes else switch["shut"] & ~(1 << slot)
    period.net.settings[number, slot] = setting
    return True


@inline
def _volume_of(period: Period, control: np.void, slot: int) -> float:
    return control["level"] * period.tanks[slot, control["tank"]]["widening"]


@inline
def follow_schedules(period: Period, slot: int) -> None:
    for number, schedule in enumerate(period.model.fittings.schedules):
        runs = runs_at(period.operation.hours[slot, number], period.clocks[slot]["time"])
        command(period, period.net.pump_switches[schedule["pump"]], slot, not runs, schedule["speed"] if runs else 0.0)


@inline
def _is_due(period: Period, control: np.void, slot: int) -> bool:
    """A tank counts as at a level when it is within a second of it."""
    time = period.clocks[slot]["time"]
    if control["when"] == When.TIME:
        return time == control["level"]
    if control["when"] == When.CLOCK_TIME:
        return (time + period.times[0]["start_clock"]) % DAY == control["level"]
    if control["tank"] == NONE:
        return control["junction"] == NONE  # A reservoir's volume is always at the level.
    level = period.levels[slot, control["tank"]]
    above = level["volume"] - _volume_of(period, control, slot)
    return (above if control["when"] == When.BELOW else -above) <= abs(level["inflow"])


@inline
def act_before_solving(period: Period, slot: int) -> None:
    """The controls on time and on tanks. One that finds a pipe held shut by a tank leaves it free to open again."""
    for control in period.controls:
        switch = control["switch"]
        is_closed_pipe = _kind(period, switch) == PIPE and status_of(period, switch, slot) == CLOSED
        if _is_due(period, control, slot) and not (control["closes"] and is_closed_pipe):
            command(period, switch, slot, control["closes"], control["setting"])


@inline
def act_on_pressures(period: Period, slot: int) -> bool:
    """Returns whether the moment must be solved again."""
    acted = False
    for control in period.controls:
        if control["junction"] != NONE:
            above = period.now[control["junction"], slot] - control["level"]
            if (above if control["when"] == When.BELOW else -above) <= HEAD_TOLERANCE:
                acted |= command(period, control["switch"], slot, control["closes"], control["setting"])
    return acted


@inline
def _would_change(period: Period, control: np.void, slot: int) -> bool:
    """A link that the heads have closed is not as any control would have it, and an open valve is not throttling."""
    switch = control["switch"]
    kind = _kind(period, switch)
    if kind >= PUMP and period.net.settings[switch, slot] != control["setting"]:
        return True
    if control["closes"]:
        return not has(period.net.switches[switch]["shut"], slot)
    if control["throttles"] and regulates(kind):
        return status_of(period, switch, slot) != ACTIVE
    return status_of(period, switch, slot) == CLOSED


@inline
def _seconds_until(period: Period, control: np.void, slot: int) -> int:
    """0 or less if it is not on its way."""
    time = period.clocks[slot]["time"]
    if control["when"] == When.TIME:
        return int(control["level"]) - time
    if control["when"] == When.CLOCK_TIME:
        return (int(control["level"]) - time - period.times[0]["start_clock"]) % DAY
    if control["tank"] == NONE:
        return 0
    level = period.levels[slot, control["tank"]]
    towards = level["inflow"] if control["when"] == When.ABOVE else -level["inflow"]
    return seconds_to(level, _volume_of(period, control, slot)) if towards > TRICKLE else 0


@inline
def step_to_control(period: Period, slot: int, step: int) -> int:
    """The step, cut short where a control would act."""
    for control in period.controls:
        wait = _seconds_until(period, control, slot)
        if 0 < wait < step and _would_change(period, control, slot):
            step = wait
    return step

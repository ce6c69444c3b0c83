"""Guided heuristics for pumps' schedules, which read the tariffs and the tanks' levels. `spells` has the terms."""

import math

import numpy as np

from wdn_gym.compiled.jit import expanded, inline, kernel
from wdn_gym.compiled.random import below, uniform
from wdn_gym.compiled.simd import count_of
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.heuristics import spells
from wdn_gym.heuristics.balance import Forecaster
from wdn_gym.heuristics.balance_forecast import prepare, run_day, try_hours
from wdn_gym.heuristics.seen_schedules import hash_of, hash_of_rest, place_of
from wdn_gym.heuristics.spells import aim, ends_of, one_of
from wdn_gym.hydraulics.schedules import ALL_HOURS, within_starts

_COOLING = 0.02  # The last temperature of `replan`, over its first.


@expanded
def _prices_of(work: Forecaster, pump: int) -> np.ndarray:
    return work.balance.prices[:, work.balance.station_of[work.model.fittings.schedules[pump]["pump"]]]


@kernel
def _by_price(prices: np.ndarray, among: int, random: np.void, sign: int) -> int:
    """The dearest of three drawn among some hours, or with a `sign` of -1 the cheapest."""
    chosen = one_of(among, random, -1)
    for _ in range(2):
        hour = one_of(among, random, -1)
        if sign * prices[hour] > sign * prices[chosen]:
            chosen = hour
    return chosen


@kernel
def off_peak(work: Forecaster, hours: np.ndarray, random: np.void, target: int) -> None:
    """Take a dear hour off a spell, and run that pump or another in a cheap hour instead."""
    pump, hour = aim(hours, random, target)
    other = pump if below(random, 2) else below(random, len(hours))
    idle = ~hours[other] & ALL_HOURS
    ends = ends_of(hours[pump])
    hours[pump] &= ~(
        1 << (one_of(ends, random, hour) if hour >= 0 else _by_price(_prices_of(work, pump), ends, random, 1))
    )
    hours[other] |= 1 << _by_price(_prices_of(work, other), ends_of(idle) if below(random, 3) else idle, random, -1)


@inline
def _need_of(work: Forecaster, number: int) -> tuple[float, int]:
    """How far a tank is short, which is below 0 if it has water to spare, and by which hour that shows."""
    tank = work.tanks[number]
    last = len(work.heads) - 1
    need = tank["final"] - work.heads[last, number]
    by_hour = last
    for hour in range(1, last + 1):
        head = work.heads[hour, number]
        if head > tank["top"] - 0.01 and not tank["may_fill"]:
            return -1e-3, hour
        short = max(tank["least"], tank["floor"] + 0.1) - head
        if short > need:
            need = short
            by_hour = hour
    return need, by_hour if need > 0 else last


@kernel
def top_up(
    work: Forecaster, lane: int, base: np.ndarray, solution: np.ndarray, hours: np.ndarray, random: np.void
) -> None:
    """Pump a cheap hour more to a tank before it runs short, or a dear hour less to one that has water to spare."""
    if not len(work.tanks):
        return
    prepare(work, lane, base, solution)
    number = below(random, len(work.tanks))
    for other in range(len(work.tanks)):
        if _need_of(work, other)[0] > max(_need_of(work, number)[0], 0.0):
            number = other
    need, by_hour = _need_of(work, number)
    pump = below(random, len(hours))
    for _ in range(3 * len(hours)):
        if work.balance.station_of[work.model.fittings.schedules[pump]["pump"]] != work.tanks[number]["feeder"]:
            pump = below(random, len(hours))
    before = (1 << min(by_hour, HOURS)) - 1
    if need > 0:
        hours[pump] |= 1 << _by_price(_prices_of(work, pump), ends_of(~hours[pump] & ALL_HOURS) & before, random, -1)
    else:
        hours[pump] &= ~(1 << _by_price(_prices_of(work, pump), ends_of(hours[pump]) & before, random, 1))


@inline
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for pump in range(len(target)):
        target[pump] = source[pump]


@inline
def _any_move(work: Forecaster, hours: np.ndarray, random: np.void) -> int:
    """Change the masks, within the limit on starts. Returns the hours that then differ from those kept."""
    drawn = below(random, 12)
    if drawn < 2:
        spells.move_edge(hours, random, -1)
    elif drawn < 4:
        spells.shift_spell(hours, random, -1)
    elif drawn < 9:
        spells.move_hour(hours, random, -1)
    elif drawn < 10:
        spells.trade_hours(hours, random, -1)
    else:
        spells.new_spell(hours, random, -1)
    differing = 0
    for pump, schedule in enumerate(work.model.fittings.schedules):
        if hours[pump] != work.kept_hours[pump]:
            hours[pump] = within_starts(hours[pump], hours[pump] ^ work.kept_hours[pump], schedule["max_starts"])
            differing |= hours[pump] ^ work.kept_hours[pump]
    return differing


@kernel
def _anneal(
    work: Forecaster,
    lane: int,
    design: np.ndarray,
    hours: np.ndarray,
    random: np.void,
    energy_cost: float,
    draft: np.void,
    steps: int,
    price: float,
) -> None:
    """Anneal the schedules on the prepared mass balance, and take the best that the lane has not had solved."""
    settings = work.balance.settings[0]
    energy_cost = max(energy_cost, 0.1 * work.model.shape[0]["most_energy_cost"])
    price *= energy_cost
    try_hours(work, lane, ALL_HOURS)
    rest = hash_of_rest(work.model, design)
    running = 1
    for own in hours:
        running += count_of(own)
    temperature = settings["hot"] * energy_cost / running * 0.03 ** uniform(random)
    cooling = _COOLING ** (1 / steps)
    cost, violation, _ = run_day(work)
    kept = cost + price * violation
    best = math.inf
    _copy(work.kept_hours, hours)
    _copy(work.best_hours, hours)
    for _ in range(steps):
        temperature *= cooling
        differing = _any_move(work, hours, random)
        if not differing:
            continue
        try_hours(work, lane, differing)
        cost, violation, _ = run_day(work)
        draft["forecasts"] += 1
        value = cost + price * violation
        if value < best:
            key = hash_of(work, hours, rest)
            if work.seen[lane, place_of(key)] != key:
                best = value
                draft["planned"] = violation
                _copy(work.best_hours, hours)
        if value <= kept - temperature * math.log(uniform(random)):
            kept = value
            _copy(work.kept_hours, hours)
        else:
            _copy(hours, work.kept_hours)
            try_hours(work, lane, differing)
    _copy(hours, work.best_hours)


@inline
def replan(
    work: Forecaster,
    lane: int,
    design: np.ndarray,
    base: np.ndarray,
    solution: np.ndarray,
    hours: np.ndarray,
    random: np.void,
    energy_cost: float,
    draft: np.void,
) -> None:
    """Plan the day anew, by a long search of the mass balance."""
    settings = work.balance.settings[0]
    prepare(work, lane, base, solution)
    _anneal(work, lane, design, hours, random, energy_cost, draft, settings["steps"], settings["price"])


@inline
def adjust(
    work: Forecaster,
    lane: int,
    design: np.ndarray,
    base: np.ndarray,
    solution: np.ndarray,
    hours: np.ndarray,
    random: np.void,
    energy_cost: float,
    draft: np.void,
) -> None:
    """Make the best of a few moves, by the mass balance. It stays near what was solved, where that errs least."""
    settings = work.balance.settings[0]
    prepare(work, lane, base, solution)
    steps = int(settings["few_steps"] * 0.125 ** uniform(random))
    _anneal(work, lane, design, hours, random, energy_cost, draft, steps, settings["low_price"])

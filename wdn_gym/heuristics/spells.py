"""Blind heuristics for pumps' schedules. A spell is a run of hours in which a pump is on.

`hours` has a mask for each scheduled pump. A `target` of 24 · pump + hour is where a move starts from.
"""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.random import below
from wdn_gym.compiled.simd import count_of, lowest_bit
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.hydraulics.schedules import ALL_HOURS, first_hours, last_hours, later, spell_from


@inline
def aim(hours: np.ndarray, random: np.void, target: int) -> tuple[int, int]:
    """A pump and an hour, which is -1 without a target."""
    if 0 <= target < HOURS * len(hours):
        return target // HOURS, target % HOURS
    return below(random, len(hours)), -1


@kernel
def one_of(among: int, random: np.void, near: int) -> int:
    """The nearest of some hours to one, or with -1 any of them. If there are none, all hours will do."""
    among = among if among else ALL_HOURS
    if near < 0:
        for _ in range(below(random, count_of(among))):
            among &= among - 1
        return lowest_bit(among)
    for distance in range(HOURS):
        for hour in ((near + distance) % HOURS, (near - distance) % HOURS):
            if among >> hour & 1:
                return hour
    return near


@inline
def ends_of(hours: int) -> int:
    """The first and last hours of the spells. A pump that never stops has all."""
    return first_hours(hours) | last_hours(hours) if hours != ALL_HOURS else ALL_HOURS


@inline
def _span(first: int, length: int) -> int:
    return later((1 << length) - 1, first)


@kernel
def move_edge(hours: np.ndarray, random: np.void, target: int) -> None:
    """Begin or end a spell an hour sooner or later."""
    pump, hour = aim(hours, random, target)
    hours[pump] ^= 1 << one_of(ends_of(hours[pump]) | ends_of(~hours[pump] & ALL_HOURS), random, hour)


@kernel
def shift_spell(hours: np.ndarray, random: np.void, target: int) -> None:
    """Move a spell or a pause by an hour or two."""
    pump, hour = aim(hours, random, target)
    flipped = ALL_HOURS * below(random, 2)
    own = hours[pump] ^ flipped
    spell = spell_from(own, one_of(first_hours(own), random, hour))
    by = 1 if below(random, 4) else 2
    hours[pump] = (own & ~spell | later(spell, by if below(random, 2) else HOURS - by)) ^ flipped


@kernel
def move_hour(hours: np.ndarray, random: np.void, target: int) -> None:
    """Take an hour off one spell, and give it to a spell of the same pump or another."""
    pump, hour = aim(hours, random, target)
    other = pump if below(random, 2) else below(random, len(hours))
    idle = ~hours[other] & ALL_HOURS
    hours[pump] &= ~(1 << one_of(ends_of(hours[pump]), random, hour))
    hours[other] |= 1 << one_of(ends_of(idle) if below(random, 4) else idle, random, -1)


@kernel
def trade_hours(hours: np.ndarray, random: np.void, target: int) -> None:
    """Have two pumps exchange a part of the day."""
    pump, hour = aim(hours, random, target)
    other = (pump + 1 + below(random, max(len(hours) - 1, 1))) % len(hours)
    differing = hours[pump] ^ hours[other]
    span = _span(one_of(differing, random, hour), 1 + below(random, 1 + below(random, HOURS // 2)))
    hours[pump] ^= differing & span
    hours[other] ^= differing & span


@kernel
def new_spell(hours: np.ndarray, random: np.void, target: int) -> None:
    """Run a pump for one to four hours from one in which it rests, or the reverse."""
    pump, hour = aim(hours, random, target)
    first = one_of(ALL_HOURS, random, hour)
    span = _span(first, 1 + below(random, 1 + below(random, 4)))
    hours[pump] = hours[pump] & ~span if hours[pump] >> first & 1 else hours[pump] | span

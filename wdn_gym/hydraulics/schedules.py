"""Pumps' schedules as masks, with a bit for each hour of the day, and the limit on their starts."""

import numpy as np

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import count_of, lowest_bit
from wdn_gym.epanet.units import HOUR
from wdn_gym.formulation.equipment import HOURS

ALL_HOURS = (1 << HOURS) - 1
PER_START = 1.0  # The violation of each start too many, in the file's unit.
# `decision` and `row` are those of its first hour. `pump` counts among the network's pumps.
SCHEDULE = record(link="i8", pump="i8", decision="i8", row="i8", speed="f8", max_starts="i8")


@inline
def later(hours: int, by: int) -> int:
    """Moved on by 0 to 24 hours, round the clock."""
    return (hours << by | hours >> (HOURS - by)) & ALL_HOURS


@inline
def first_hours(hours: int) -> int:
    """Of its spells."""
    return hours & ~later(hours, 1)


@inline
def last_hours(hours: int) -> int:
    return hours & ~later(hours, HOURS - 1)


@inline
def spell_from(hours: int, first: int) -> int:
    """The hours of the spell that begins at one."""
    spell = 0
    hour = 1 << first
    while hours & hour & ~spell:
        spell |= hour
        hour = later(hour, 1)
    return spell


@inline
def hours_in(design: np.ndarray, schedule: np.void) -> int:
    hours = 0
    for hour in range(HOURS):
        hours |= (design[schedule["decision"] + hour] > 0) << hour
    return hours


@inline
def put_hours(design: np.ndarray, schedule: np.void, hours: int) -> None:
    for hour in range(HOURS):
        design[schedule["decision"] + hour] = hours >> hour & 1


@inline
def runs_at(hours: int, time: int) -> bool:
    return hours >> (time // HOUR % HOURS) & 1 == 1


@inline
def step_to_switching(all_hours: np.ndarray, time: int, step: int) -> int:
    """The step, cut short where one of these schedules starts or stops its pump."""
    due = (time // HOUR + 1) * HOUR
    while due < time + step and len(all_hours):
        for hours in all_hours:
            if runs_at(hours, due) != runs_at(hours, time):
                return due - time
        due += HOUR
    return step


@kernel
def excess_starts(schedules: np.ndarray, design: np.ndarray) -> int:
    total = 0
    for schedule in schedules:
        total += max(count_of(first_hours(hours_in(design, schedule))) - schedule["max_starts"], 0)
    return total


@kernel
def within_starts(hours: int, changed: int, max_starts: int) -> int:
    """Stop the shortest spell or fill the shortest pause until few enough are left. Those `changed` come last."""
    while count_of(first_hours(hours)) > max_starts:
        shortest = 0
        least = 3 * HOURS
        edges = hours ^ later(hours, 1)
        while edges:
            first = lowest_bit(edges)
            edges &= edges - 1
            span = spell_from(hours if hours >> first & 1 else ~hours & ALL_HOURS, first)
            length = count_of(span) + (HOURS if span & changed else 0)
            if length < least:
                shortest = span
                least = length
        hours ^= shortest
    return hours


@kernel
def limit_starts(schedules: np.ndarray, design: np.ndarray, before: np.ndarray) -> None:
    """Repair a draft."""
    for schedule in schedules:
        hours = hours_in(design, schedule)
        put_hours(design, schedule, within_starts(hours, hours ^ hours_in(before, schedule), schedule["max_starts"]))

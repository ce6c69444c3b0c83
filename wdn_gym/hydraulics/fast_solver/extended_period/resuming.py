"""Skipping the hours before the first in which a design's schedules differ from those of an earlier run.

A run is put by every few hours. Each slot keeps two: its last, and the one that this went on from. A new run goes on
from the one whose design is nearer. That is the very state that it would have come to, so its scores are the same.
"""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import CHUNK, WIDTH, count_of, differing, lowest_bit
from wdn_gym.epanet.units import HOUR
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.hydraulics.block import Blocks
from wdn_gym.hydraulics.fast_solver.extended_period.snapshots import Snapshots, copy, new_snapshots, restore, save
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period
from wdn_gym.hydraulics.operation import TANK, TOTALS, USE
from wdn_gym.hydraulics.schedules import hours_in

_APART = 3  # Hours.
_MARKS = HOURS // _APART
# Both are masks of the times at which a run is put by. A slot has two places for each, and the runs can share one.
_RUN = record(reached="i8", places="i8")


class EarlierRuns(Bundle):
    last: np.ndarray  # [slot]: which of its two
    runs: np.ndarray  # _RUN [slot, 2]
    designs: np.ndarray  # [slot, 2, decision]
    snapshots: Snapshots
    solutions: np.ndarray  # [snapshot, row]: the extremes and the hours so far
    tanks: np.ndarray  # These three are those of the `Operation`, by snapshot.
    uses: np.ndarray
    totals: np.ndarray


def new_earlier_runs(period: Period, blocks: Blocks) -> EarlierRuns:
    """It is empty where there are no schedules, or every step is to be logged."""
    operation = period.operation
    slots = WIDTH if operation.hours.size and not period.log.size else 0
    count = slots * _MARKS * 2
    return EarlierRuns(
        last=np.zeros(slots, np.int64),
        runs=np.zeros((slots, 2), _RUN),
        designs=np.full((slots, 2, blocks.loaded.shape[1]), -1, np.int16),
        snapshots=new_snapshots(period, count),
        solutions=np.zeros((count, blocks.solutions.shape[3])),
        tanks=np.zeros((count, operation.tanks.shape[1]), TANK),
        uses=np.zeros((count, operation.uses.shape[1]), USE),
        totals=np.zeros(count, TOTALS),
    )


@inline
def _place(run: np.void, slot: int, mark: int) -> int:
    return (slot * _MARKS + mark) * 2 + (run["places"] >> mark & 1)


@inline
def _distance(design: np.ndarray, other: np.ndarray) -> int:
    total = 0
    for chunk in range(len(design) // CHUNK):
        total += count_of(differing(design, other, chunk))
    return total


@inline
def _hours_alike(period: Period, design: np.ndarray, other: np.ndarray) -> int:
    """From the start. There are none if anything but the schedules differs."""
    changed = 1 << HOURS
    others = _distance(design, other)
    for schedule in period.model.fittings.schedules:
        own = hours_in(design, schedule) ^ hours_in(other, schedule)
        others -= count_of(own)
        changed |= own
    return 0 if others else lowest_bit(changed)


@kernel
def resume(period: Period, earlier: EarlierRuns, design: np.ndarray, solution: np.ndarray, slot: int) -> None:
    """Take a lane that has just begun as far on as an earlier run allows."""
    designs = earlier.designs[slot]
    nearer = int(_distance(design, designs[1]) < _distance(design, designs[0]))
    old = earlier.runs[slot, nearer]
    new = earlier.runs[slot, 1 - nearer]
    marks_alike = (_hours_alike(period, design, designs[nearer]) + _APART - 1) // _APART
    new["reached"] = old["reached"] & ((1 << marks_alike) - 1)
    new["places"] = old["places"] ^ ~new["reached"]
    copy(designs[1 - nearer], design)
    earlier.last[slot] = 1 - nearer
    if new["reached"]:
        while not new["reached"] >> marks_alike:
            marks_alike -= 1
        place = _place(new, slot, marks_alike)
        restore(period, slot, earlier.snapshots, place)
        copy(solution[:, slot], earlier.solutions[place])
        copy(period.operation.tanks[slot], earlier.tanks[place])
        copy(period.operation.uses[slot], earlier.uses[place])
        period.operation.totals[slot] = earlier.totals[place]


@kernel
def put_by(period: Period, earlier: EarlierRuns, solution: np.ndarray, slot: int) -> None:
    """For a lane that has come to a new moment, if that is one of the times."""
    mark, late = divmod(period.clocks[slot]["time"], _APART * HOUR)
    if late or mark >= _MARKS or period.clocks[slot]["done"]:
        return
    run = earlier.runs[slot, earlier.last[slot]]
    place = _place(run, slot, mark)
    run["reached"] |= 1 << mark
    save(period, slot, earlier.snapshots, place)
    copy(earlier.solutions[place], solution[:, slot])
    copy(earlier.tanks[place], period.operation.tanks[slot])
    copy(earlier.uses[place], period.operation.uses[slot])
    earlier.totals[place] = period.operation.totals[slot]


@inline
def forget_last(earlier: EarlierRuns, slot: int) -> None:
    """For a lane that begins again after all. It must not write over the places that it shares."""
    run = earlier.runs[slot, earlier.last[slot]]
    run["places"] ^= run["reached"]
    run["reached"] = 0

"""Judging the moments of fires and outages, and keeping the worst of each."""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.simd import WIDTH, has, lane_of, load, splat, where
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.model import Model
from wdn_gym.hydraulics.scores import ROUNDING

FIRE, OUTAGE = range(2)
EVENT = record(
    node="i8",
    flow="f8",  # In cubic feet a second,
    base_demand="f8",  # and as the toolkit takes it,
    category="i8",  # in this demand of the junction.
    min_head="f8",  # At the hydrant.
    link="i8",
    switch="i8",
    kind="i8",
    lasts="i8",  # Seconds.
)
# An event at its worst. Heads are in feet, and the violation in the file's unit. The margin is the least, and is that
# of the junction when the event begins at the time numbered `hour`. `pump` is one that runs past its curve, or NONE.
FINDING = record(violation="f8", margin="f8", junction="i8", hydrant_head="f8", hour="i8", pump="i8")
# What one lane solves: an event from one hour on. Its worst solution is kept in the slot `place`. `overrun` is the
# violation, in feet, of the pumps in the lane's present solution, and `pump` the worst of them.
JOB = record(event="i8", hour="i8", place="i8", overrun="f8", pump="i8")


class ScenarioBatch(Bundle):
    """One thread's."""

    events: np.ndarray  # EVENT
    times: np.ndarray  # [hour]: when an event may begin
    limits: np.ndarray  # JUNCTION [FIRE or OUTAGE, junction]
    jobs: np.ndarray  # JOB [slot]
    worst: np.ndarray  # [row, slot]: the worst solution of each of the last sixteen events


@inline
def clear_finding(finding: np.void) -> None:
    finding["violation"] = 0.0
    finding["margin"] = math.inf
    finding["junction"] = 0
    finding["hydrant_head"] = 0.0
    finding["hour"] = 0
    finding["pump"] = NONE


@kernel
def judge(
    model: Model, batch: ScenarioBatch, solution: np.ndarray, lanes: int, findings: np.ndarray, copies: bool
) -> None:
    """Enter one moment of the lanes' jobs. Unless it `copies`, the solution is already where the worst is kept."""
    shape = model.shape[0]
    fires = 0
    for slot in range(WIDTH):
        if has(lanes, slot) and batch.events[batch.jobs[slot]["event"]]["kind"] == FIRE:
            fires |= 1 << slot
    total = splat(0)
    least = splat(math.inf)
    culprit = splat(0)
    limits = batch.limits
    for j in range(limits.shape[1]):
        margin = load(solution, j) - where(fires, limits[FIRE, j]["min_head"], limits[OUTAGE, j]["min_head"])
        total -= where(margin < -ROUNDING, margin, 0)
        culprit = where(margin < least, j, culprit)
        least = where(margin < least, margin, least)
    for slot in range(WIDTH):
        if not has(lanes, slot):
            continue
        job = batch.jobs[slot]
        event = batch.events[job["event"]]
        finding = findings[job["event"]]
        short = lane_of(total, slot)
        spare = lane_of(least, slot)
        junction = int(lane_of(culprit, slot))
        head = 0.0
        if event["kind"] == FIRE:
            head = solution[event["node"], slot]
            own = head - event["min_head"]
            if limits[FIRE, event["node"]]["min_head"] == -math.inf and own < -ROUNDING:
                short -= own
            if own < spare:
                spare = own
                junction = event["node"]
            if job["overrun"] > 0:
                short += job["overrun"]
                finding["pump"] = job["pump"]
        if not short * shape["per_foot"] <= finding["violation"]:
            finding["violation"] = short * shape["per_foot"]
        if spare < finding["margin"] - ROUNDING or finding["margin"] == math.inf:
            finding["margin"] = spare
            finding["junction"] = junction
            finding["hydrant_head"] = head
            finding["hour"] = job["hour"]
            if copies:
                for row in range(shape["status_row"]):
                    batch.worst[row, job["place"]] = solution[row, slot]

"""Judging one design in many emergencies, sixteen at a time.

On the fast engine each lane takes one fire or outage, and all start from the design's ordinary solution.
"""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.routines import Routine, run
from wdn_gym.compiled.simd import WIDTH, aligned, has, lane_of, load, splat, store, where
from wdn_gym.hydraulics import newton
from wdn_gym.hydraulics.block import TRIAL, new_terms
from wdn_gym.hydraulics.coverage import needs_a_run
from wdn_gym.hydraulics.evaluate import UNSOLVABLE, Worker
from wdn_gym.hydraulics.hydraulics import Hydraulics, by_lane
from wdn_gym.hydraulics.layout import Layout
from wdn_gym.hydraulics.model import JUNCTION, Model
from wdn_gym.hydraulics.period.run import run_up
from wdn_gym.hydraulics.period.state import new_period
from wdn_gym.hydraulics.scores import ROUNDING
from wdn_gym.hydraulics.session import add_demand, toolkit_flow
from wdn_gym.hydraulics.survey_epanet import PLACE, solve_event
from wdn_gym.inputs import toolkit as en
from wdn_gym.inputs.specification import NONE, Specification
from wdn_gym.inputs.units import PER_CFS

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
)
# Heads are in feet, and the violation in the file's unit. The margin is the least, and is that of the junction.
FINDING = record(violation="f8", margin="f8", junction="i8", hydrant_head="f8")
# How a node's demand enters the reduced network: by a branch towards `near`, after a chain's member, or at a row.
DRAW = record(branch="i8", near="i8", member="i8", stop="i8", row="i8")


class Surveyor(Bundle):
    """One thread's arrays."""

    events: np.ndarray  # EVENT
    limits: np.ndarray  # JUNCTION [FIRE or OUTAGE, junction]
    draws: np.ndarray  # DRAW [node]
    usual: Layout  # With the network's own demands.
    net: Hydraulics  # Its layout has a demand for each lane.
    runs_up: bool  # Whether the fast engine must run the ordinary day to find how things stand at the moment.
    run_up: Routine
    laws: np.ndarray
    terms: np.ndarray
    start: np.ndarray  # [row, slot]
    solved: np.ndarray  # [row, slot]: the last sixteen
    place: np.ndarray  # PLACE, one record
    ordinary: np.ndarray  # EPANET's heads, and then statuses, at the moment
    solves: np.ndarray  # Their count.


def _draws(layout: Layout, nodes: int) -> np.ndarray:
    draws = np.full(nodes, NONE, DRAW)
    draws["row"][layout.rows["node"]] = np.arange(len(layout.rows))
    if len(layout.branches):
        draws["branch"][layout.branches["far"]] = np.arange(len(layout.branches))
        draws["near"][layout.branches["far"]] = layout.branches["near"]
    for first, stop, end in layout.chains[["first", "stop", "end"]].tolist():
        inner = layout.members["far"][first : stop - 1]
        draws["member"][inner] = np.arange(first + 1, stop)
        draws["stop"][inner] = stop
        draws["row"][inner] = draws["row"][end]
    return draws


def new_surveyor(problem: Specification, worker: Worker, usual: Layout, project: en.Project) -> Surveyor:
    given = problem.emergencies
    network = problem.network
    per_foot = network.units.per_foot
    ground = network.nodes["elevation"][: network.junctions]
    limits = np.zeros((2, network.junctions), JUNCTION)
    limits["max_head"] = np.inf
    events = np.zeros(len(given.events) if given else 0, EVENT)
    if given:
        limits["min_head"] = (ground + np.array([given.fire_pressure, given.outage_pressure])) / per_foot
        fires = given.is_fire
        events["node"] = given.events["node"]
        events["link"] = given.events["link"]
        events["kind"] = np.where(fires, FIRE, OUTAGE)
        events["flow"] = given.events["flow"] / PER_CFS[network.units.flow]
        events["base_demand"] = toolkit_flow(network, given.events["flow"])
        events["min_head"] = (ground[events["node"]] + given.hydrant_pressure) / per_foot
        events["category"][fires] = [add_demand(project, node) for node in events["node"][fires].tolist()]
        switch_of = {link: switch for switch, link in enumerate(worker.net.switches["link"].tolist())}
        events["switch"] = [switch_of.get(link, NONE) for link in events["link"].tolist()]
    period = None
    if given and worker.fast and needs_a_run(problem):
        period = new_period(problem, worker.model, worker.net, worker.scratch, given.moment)
    laws = aligned(worker.blocks.laws.shape[1])
    place = np.zeros(1, PLACE)
    place["moment"] = given.moment if given and not problem.steady else 0
    place["reusable"] = place["moment"] > 0 and (network.watched >= network.junctions).all()
    rows = worker.blocks.solutions.shape[3]
    return Surveyor(
        events=events,
        limits=limits,
        draws=_draws(usual, len(network.nodes)),
        usual=usual,
        net=period.net if period else by_lane(worker.net),
        runs_up=period is not None,
        run_up=Routine(run_up, period, laws),
        laws=laws,
        terms=new_terms(),
        start=period.now if period else aligned(rows),
        solved=aligned(rows),
        place=place,
        ordinary=np.zeros(len(network.nodes) + len(network.links)),
        solves=np.zeros(1, np.int64),
    )


@inline
def _spread(source: np.ndarray, target: np.ndarray) -> None:
    """Give every lane one lane's values."""
    for row in range(len(target)):
        store(target, row, source[row])


@kernel
def begin_survey(worker: Worker, surveyor: Surveyor, laws: np.ndarray, solution: np.ndarray, slot: int) -> None:
    """Take up the design whose laws and ordinary solution are in one slot of these."""
    surveyor.place[0]["is_there"] = False
    surveyor.place[0]["has_run_up"] = False
    if worker.fast:
        _spread(laws[:, slot], surveyor.laws)
        if not surveyor.runs_up:
            _spread(solution[:, slot], surveyor.start)


@inline
def _draw(surveyor: Surveyor, node: int, flow: float, slot: int) -> None:
    layout = surveyor.net.layout
    while surveyor.draws[node]["branch"] != NONE:
        layout.branch_flow[0, surveyor.draws[node]["branch"], slot] += flow
        node = surveyor.draws[node]["near"]
    draw = surveyor.draws[node]
    for member in range(draw["member"], draw["stop"]):
        layout.member_offset[0, member, slot] -= flow
    if draw["row"] != NONE:
        layout.row_demand[0, draw["row"], slot] += flow


@inline
def _solve_fast(worker: Worker, surveyor: Surveyor, numbers: np.ndarray) -> int:
    """Returns the lanes that are left to EPANET."""
    net = surveyor.net
    lanes = (1 << len(numbers)) - 1
    if surveyor.runs_up and not surveyor.place[0]["has_run_up"]:
        if not run(surveyor.run_up, (surveyor.laws,)):
            return lanes
        surveyor.place[0]["has_run_up"] = True
    _spread(surveyor.usual.branch_flow[0], net.layout.branch_flow[0])
    _spread(surveyor.usual.member_offset[0], net.layout.member_offset[0])
    _spread(surveyor.usual.row_demand[0], net.layout.row_demand[0])
    for switch in net.switches:
        switch["out_of_service"] = 0
    for slot in range(len(numbers)):
        event = surveyor.events[numbers[slot]]
        if event["kind"] == FIRE:
            _draw(surveyor, event["node"], event["flow"], slot)
        else:
            net.switches[event["switch"]]["out_of_service"] |= 1 << slot
    start = surveyor.start
    terms = surveyor.terms
    failed, _ = newton.solve(
        worker.model, net, surveyor.laws, worker.scratch, start, surveyor.solved, terms, 0, lanes, 0, 0
    )
    return failed


@inline
def _judge(model: Model, surveyor: Surveyor, numbers: np.ndarray, findings: np.ndarray) -> None:
    fires = 0
    for slot in range(len(numbers)):
        fires |= (1 << slot) if surveyor.events[numbers[slot]]["kind"] == FIRE else 0
    total = splat(0)
    least = splat(math.inf)
    culprit = splat(0)
    limits = surveyor.limits
    for j in range(limits.shape[1]):
        margin = load(surveyor.solved, j) - where(fires, limits[FIRE, j]["min_head"], limits[OUTAGE, j]["min_head"])
        total -= where(margin < -ROUNDING, margin, 0)
        culprit = where(margin < least, j, culprit)
        least = where(margin < least, margin, least)
    for slot in range(len(numbers)):
        event = surveyor.events[numbers[slot]]
        finding = findings[numbers[slot]]
        short = lane_of(total, slot)
        finding["margin"] = lane_of(least, slot)
        finding["junction"] = int(lane_of(culprit, slot))
        if event["kind"] == FIRE:
            finding["hydrant_head"] = surveyor.solved[event["node"], slot]
            own = finding["hydrant_head"] - event["min_head"]
            if limits[FIRE, event["node"]]["min_head"] == -math.inf and own < -ROUNDING:
                short -= own
            if own < finding["margin"]:
                finding["margin"] = own
                finding["junction"] = event["node"]
        finding["violation"] = short * model.shape[0]["per_foot"]


@kernel
def survey_some(
    worker: Worker, surveyor: Surveyor, design: np.ndarray, numbers: np.ndarray, findings: np.ndarray
) -> None:
    """Solve up to sixteen events into `surveyor.solved`, and enter what is found."""
    for_epanet = _solve_fast(worker, surveyor, numbers) if worker.fast else (1 << len(numbers)) - 1
    unsolved = 0
    for slot in range(len(numbers)):
        if has(for_epanet, slot):
            event = surveyor.events[numbers[slot]]
            place = surveyor.place[0]
            ordinary = surveyor.ordinary
            if not solve_event(worker.model, worker.session, place, ordinary, design, event, surveyor.solved, slot):
                unsolved |= 1 << slot
    surveyor.solves[0] += len(numbers)
    _judge(worker.model, surveyor, numbers, findings)
    for slot in range(len(numbers)):
        finding = findings[numbers[slot]]
        if has(unsolved, slot) or not finding["violation"] < UNSOLVABLE:
            finding["violation"] = UNSOLVABLE
            finding["margin"] = -UNSOLVABLE


@entry
def survey(
    worker: Worker, surveyor: Surveyor, design: np.ndarray, slot: int, numbers: np.ndarray, findings: np.ndarray
) -> None:
    """Judge the design that was last solved in a slot of the first block, in these events."""
    begin_survey(worker, surveyor, worker.blocks.laws[0], worker.blocks.solutions[0, TRIAL, 0], slot)
    for first in range(0, len(numbers), WIDTH):
        survey_some(worker, surveyor, design, numbers[first : first + WIDTH], findings)

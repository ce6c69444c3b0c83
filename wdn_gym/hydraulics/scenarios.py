"""Judging one design in many fires and outages, sixteen at a time.

In steady state on the fast engine, each lane takes one, and all start from the design's ordinary solution.
"""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.compiled.routines import Routine, run
from wdn_gym.compiled.simd import WIDTH, aligned, has, store
from wdn_gym.epanet import toolkit as en
from wdn_gym.epanet.units import PER_CFS
from wdn_gym.formulation.specification import NONE, Specification
from wdn_gym.hydraulics.block import TRIAL, new_terms
from wdn_gym.hydraulics.coverage import needs_a_run
from wdn_gym.hydraulics.epanet_solver.events import EpanetEvents, solve_event
from wdn_gym.hydraulics.epanet_solver.session import add_demand, toolkit_flow
from wdn_gym.hydraulics.evaluate import UNSOLVABLE, Worker
from wdn_gym.hydraulics.fast_solver import newton
from wdn_gym.hydraulics.fast_solver.extended_period.events import new_period_events, solve_events
from wdn_gym.hydraulics.fast_solver.extended_period.state import new_period
from wdn_gym.hydraulics.fast_solver.layout import Layout
from wdn_gym.hydraulics.fast_solver.pumps import note_overruns
from wdn_gym.hydraulics.fast_solver.system import Hydraulics, by_lane
from wdn_gym.hydraulics.findings import EVENT, FINDING, FIRE, JOB, OUTAGE, ScenarioBatch, clear_finding, judge
from wdn_gym.hydraulics.model import JUNCTION

# How a node's demand enters the reduced network: by a branch towards `near`, after a chain's member, or at a row.
DRAW = record(branch="i8", near="i8", member="i8", stop="i8", row="i8")


class ScenarioSolver(Bundle):
    """One thread's arrays."""

    batch: ScenarioBatch
    all_hours: np.ndarray  # [event]: a mask of the times at which it may begin
    draws: np.ndarray  # DRAW [node]
    usual: Layout  # With the network's own demands.
    net: Hydraulics  # Its layout has a demand for each lane.
    runs_a_day: bool  # Whether the fast engine must run the ordinary day to find how things stand when events begin.
    over_a_day: Routine
    by_epanet: Routine
    hours_noted: np.ndarray  # Those of the fast engine's day and of EPANET's.
    laws: np.ndarray
    terms: np.ndarray
    start: np.ndarray  # [row, slot]
    solves: np.ndarray  # How many jobs have been done.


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


def _new_batch(problem: Specification, worker: Worker, project: en.Project) -> ScenarioBatch:
    given = problem.scenarios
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
        events["lasts"][fires] = given.burns
    times = np.array(given.times if given and not problem.steady else [0])
    return ScenarioBatch(events, times, limits, np.zeros(WIDTH, JOB), aligned(worker.blocks.solutions.shape[3]))


def hours_of(problem: Specification, first_only: bool = False) -> np.ndarray:
    """For each event, a mask of the times at which it may begin. `first_only` gives the likeliest to be the worst."""
    given = problem.scenarios
    if not given:
        return np.zeros(0, np.int64)
    usual = 1 << given.times.index(given.moment)
    of_fires = (
        [min(given.fire_times, key=lambda time: abs(time - given.moment))]
        if first_only and given.fire_times
        else given.fire_times
    )
    return np.where(given.is_fire, sum(1 << given.times.index(time) for time in of_fires) or usual, usual)


def new_scenario_solver(problem: Specification, worker: Worker, usual: Layout, project: en.Project) -> ScenarioSolver:
    batch = _new_batch(problem, worker, project)
    session = worker.session
    rows = len(batch.worst)
    hours_noted = np.full(2, NONE)
    laws = aligned(worker.blocks.laws.shape[1])
    findings = np.zeros(0, FINDING)
    over_a_day = None
    if problem.scenarios and worker.fast and needs_a_run(problem):
        period = new_period(problem, worker.model, worker.net, worker.scratch, False)
        over_a_day = new_period_events(period, batch, hours_noted[:1])
    noted = np.zeros((len(batch.times), len(session.tanks) + 2 * len(session.controlled)))
    by_epanet = EpanetEvents(worker.model, session, laws, batch, noted, hours_noted[1:], aligned(rows))
    return ScenarioSolver(
        batch=batch,
        all_hours=hours_of(problem),
        draws=_draws(usual, len(problem.network.nodes)),
        usual=usual,
        net=by_lane(worker.net),
        runs_a_day=over_a_day is not None,
        over_a_day=Routine(solve_events, over_a_day, laws, 0, findings),
        by_epanet=Routine(solve_event, by_epanet if problem.scenarios else None, worker.blocks.loaded[0], 0, findings),
        hours_noted=hours_noted,
        laws=laws,
        terms=new_terms(),
        start=aligned(rows),
        solves=np.zeros(1, np.int64),
    )


@inline
def _spread(source: np.ndarray, target: np.ndarray) -> None:
    """Give every lane one lane's values."""
    for row in range(len(target)):
        store(target, row, source[row])


@kernel
def load_design(worker: Worker, solver: ScenarioSolver, laws: np.ndarray, solution: np.ndarray, slot: int) -> None:
    """Take up the design whose laws and ordinary solution are in one slot of these."""
    solver.hours_noted[0] = NONE
    solver.hours_noted[1] = NONE
    _spread(laws[:, slot], solver.laws)
    if worker.fast and not solver.runs_a_day:
        _spread(solution[:, slot], solver.start)


@inline
def _draw(solver: ScenarioSolver, node: int, flow: float, slot: int) -> None:
    layout = solver.net.layout
    while solver.draws[node]["branch"] != NONE:
        layout.branch_flow[0, solver.draws[node]["branch"], slot] += flow
        node = solver.draws[node]["near"]
    draw = solver.draws[node]
    for member in range(draw["member"], draw["stop"]):
        layout.member_offset[0, member, slot] -= flow
    if draw["row"] != NONE:
        layout.row_demand[0, draw["row"], slot] += flow


@inline
def _solve_steady(worker: Worker, solver: ScenarioSolver, count: int, findings: np.ndarray) -> int:
    """Returns the lanes that are left to EPANET. Each event has one job, so its solution is its worst."""
    net = solver.net
    batch = solver.batch
    lanes = (1 << count) - 1
    _spread(solver.usual.branch_flow[0], net.layout.branch_flow[0])
    _spread(solver.usual.member_offset[0], net.layout.member_offset[0])
    _spread(solver.usual.row_demand[0], net.layout.row_demand[0])
    for switch in net.switches:
        switch["out_of_service"] = 0
    for slot in range(count):
        event = batch.events[batch.jobs[slot]["event"]]
        if event["kind"] == FIRE:
            _draw(solver, event["node"], event["flow"], slot)
        else:
            net.switches[event["switch"]]["out_of_service"] |= 1 << slot
    failed, _ = newton.solve(
        worker.model, net, solver.laws, worker.scratch, solver.start, batch.worst, solver.terms, 0, lanes, 0, 0
    )
    note_overruns(worker.model, net, solver.laws, batch.worst, batch.jobs)
    judge(worker.model, batch, batch.worst, lanes & ~failed, findings, False)
    return failed


@kernel
def _do_jobs(worker: Worker, solver: ScenarioSolver, design: np.ndarray, count: int, findings: np.ndarray) -> None:
    for_epanet = (1 << count) - 1
    if solver.runs_a_day:
        for_epanet = run(solver.over_a_day, (solver.laws, count, findings))
    elif worker.fast:
        for_epanet = _solve_steady(worker, solver, count, findings)
    for slot in range(count):
        job = solver.batch.jobs[slot]
        finding = findings[job["event"]]
        is_unsolved = has(for_epanet, slot) and not run(solver.by_epanet, (design, slot, findings))
        if (is_unsolved or not finding["violation"] < UNSOLVABLE) and finding["margin"] > -UNSOLVABLE:
            finding["violation"] = UNSOLVABLE
            finding["margin"] = -UNSOLVABLE
            finding["hour"] = job["hour"]
    solver.solves[0] += count


@kernel
def solve_batch(
    worker: Worker,
    solver: ScenarioSolver,
    design: np.ndarray,
    numbers: np.ndarray,
    hours: np.ndarray,
    findings: np.ndarray,
) -> None:
    """Judge up to sixteen events, each from the times in its mask of `hours`, and keep the worst solution of each."""
    count = 0
    for place, number in enumerate(numbers):
        clear_finding(findings[number])
        for hour in range(len(solver.batch.times)):
            if hours[number] >> hour & 1:
                job = solver.batch.jobs[count]
                job["event"] = number
                job["hour"] = hour
                job["place"] = place
                count += 1
                if count == WIDTH:
                    _do_jobs(worker, solver, design, count, findings)
                    count = 0
    if count:
        _do_jobs(worker, solver, design, count, findings)


@entry
def solve_scenarios(
    worker: Worker,
    solver: ScenarioSolver,
    design: np.ndarray,
    slot: int,
    numbers: np.ndarray,
    hours: np.ndarray,
    findings: np.ndarray,
) -> None:
    """Judge the design that was last solved in a slot of the first block, in these events."""
    load_design(worker, solver, worker.blocks.laws[0], worker.blocks.solutions[0, TRIAL, 0], slot)
    for first in range(0, len(numbers), WIDTH):
        solve_batch(worker, solver, design, numbers[first : first + WIDTH], hours, findings)

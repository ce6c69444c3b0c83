"""A design's own file, opened afresh and run by EPANET, with what happened along the way."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wdn_gym.epanet.inp import parse_document
from wdn_gym.epanet.inp_network import read_network
from wdn_gym.epanet.libraries import GET_NEW, OLD
from wdn_gym.epanet.network import Convergence
from wdn_gym.errors import InputError, shown
from wdn_gym.formulation.installing import moved_to
from wdn_gym.formulation.specification import Design
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.hydraulics.epanet_solver.session import NEVER
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.problem.problem import Evaluation, Problem, evaluation

_MORE_STEPS = 20_000  # Than the usual ones, for the controls and tanks that cut a step short.


@dataclass(frozen=True)
class Simulation:
    """A run of a file. Times are seconds from its start, and tanks and valves go by ID."""

    result: Evaluation
    failed_at: int | None
    misjudged: str  # Why EPANET 2.2 cannot be trusted with it, if it cannot.
    emptied: dict[str, int]
    forced_open: dict[str, int]
    levels: np.ndarray  # [step, (time, *tanks' heads)], in the first load case

    def refuse_if_misjudged(self) -> None:
        if self.misjudged:
            raise InputError(f"EPANET {OLD} cannot judge this design, as {self.misjudged}: {GET_NEW}")


def reopened(problem: Problem, design: Design, inp: bytes) -> Problem:
    """A problem's limits and load cases on the file of one of its designs, with nothing left to decide."""
    encoding = problem.original.document.narrow_encoding
    document = parse_document(inp.decode(encoding), encoding, "the design's file")
    network = read_network(document, problem.network.toolkit_version)
    file = moved_to(problem, network, ())
    fastest = problem.velocity_limits(design)[:, [problem.network.link_index[name] for name in network.link_ids]]
    cases = tuple(
        replace(case, rules=case.rules and replace(case.rules, max_velocity=own))
        for case, own in zip(problem.cases, fastest, strict=True)
    )
    return replace(file, original=file.network, cases=cases, tapers=())


def _misjudged(engine: Engine) -> str:
    """Why EPANET 2.2 cannot be trusted with what it solved last, if it cannot."""
    network = engine.problem.network
    course = engine.worker().session.course[0]
    if course["overdrawn"] != NEVER:
        return f"it goes on drawing from the empty tank {shown(network.node_ids[course['overdrawn']])}"
    if course["unsustained"] != NEVER:
        return f"the PSV {shown(network.link_ids[course['unsustained']])} cannot hold its setting"
    return ""


def _misjudged_scenario(engine: Engine, result: Evaluation) -> str:
    """The same for the first scenario that has no solution for such a reason."""
    file = engine.problem
    if not file.scenarios or file.network.toolkit_version != OLD:
        return ""
    for number in np.flatnonzero(result.findings["violation"] >= UNSOLVABLE):
        engine.chosen_scenarios = np.array([number])
        evaluation(engine, 0 * file.n_options)
        if reason := _misjudged(engine):
            return f"{reason}, with the {file.name_of(file.scenarios.events[number])}"
    return ""


def simulate(file: Problem, rungs: Sequence[Convergence] = ()) -> Simulation:
    """Run a problem that has nothing to decide, by default as tightly as it converges."""
    network = file.network
    engine = Engine(file, "epanet", rungs=rungs, logged_steps=file.horizon // network.hydraulic_step + _MORE_STEPS)
    # The scenarios use the same project, so they come first, and the ordinary run's course is what is left in it.
    result = evaluation(engine, 0 * file.n_options)
    misjudged = _misjudged_scenario(engine, result)
    if file.scenarios:
        engine.chosen_scenarios = engine.chosen_scenarios[:0]
        evaluation(engine, 0 * file.n_options)
    session = engine.worker().session
    course = session.course[0]
    start = file.moment or 0 if file.steady else 0  # A steady run begins at its moment.
    tanks = session.tanks[session.tanks["emptied"] != NEVER]
    valves = session.sustaining[session.sustaining["forced_open"] != NEVER]
    return Simulation(
        result=result,
        failed_at=None if course["failed"] == NEVER else start + int(course["failed"]),
        misjudged=_misjudged(engine) or misjudged,
        emptied={network.node_ids[tank["node"]]: int(tank["emptied"]) for tank in tanks},
        forced_open={network.link_ids[valve["link"]]: start + int(valve["forced_open"]) for valve in valves},
        levels=session.levels[: np.isnan(session.levels[:, 0]).argmax()].copy(),
    )

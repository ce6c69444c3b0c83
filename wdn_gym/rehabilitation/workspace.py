"""What the kernels of rehabilitation work with, apart from a lane's own records."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.simd import aligned
from wdn_gym.formulation.specification import NONE
from wdn_gym.heuristics.guide import Guide
from wdn_gym.heuristics.response import Pattern, Response, new_responses
from wdn_gym.hydraulics.evaluate import Worker
from wdn_gym.hydraulics.findings import EVENT, FINDING
from wdn_gym.hydraulics.model import PRV
from wdn_gym.hydraulics.scenarios import ScenarioSolver
from wdn_gym.rehabilitation.active_set import ActiveSet, Pipes


class Workspace(Bundle):
    """One search's fixed tables and working arrays. Its lanes use them in turn."""

    worker: Worker
    solver: ScenarioSolver
    guide: Guide
    pattern: Pattern
    pipes: Pipes
    row_of_node: np.ndarray  # In the pattern.
    valves: np.ndarray  # The arcs that are PRVs.
    calm: np.ndarray  # EVENT, one record: a load case, in which nothing happens
    response: Response
    rises: np.ndarray  # [row of the pattern, slot]
    batch: np.ndarray  # [slot]: the active set's rows whose models are being made
    findings: np.ndarray  # FINDING [scenario]
    urgency: np.ndarray  # [scenario]
    queue: np.ndarray  # [scenario]
    margin: np.ndarray  # [active set's row], of a draft
    spare_margin: np.ndarray
    failing: np.ndarray  # [active set's row]
    target: np.ndarray  # [1]: the decision that the draft starts from, or NONE
    barred: np.ndarray  # [decision]
    distance: np.ndarray  # [node]
    reached_by: np.ndarray  # [node]
    frontier: np.ndarray  # [node]


def new_workspace(
    worker: Worker, solver: ScenarioSolver, guide: Guide, pattern: Pattern, pipes: Pipes, like: ActiveSet
) -> Workspace:
    nodes = len(guide.first_at) - 1
    scenarios = len(solver.batch.events)
    row_of_node = np.full(nodes, len(pattern.rows))
    row_of_node[pattern.rows["node"]] = np.arange(len(pattern.rows))
    rises = aligned(len(pattern.rows) + 1)
    calm = np.zeros(1, EVENT)
    calm["node"] = calm["link"] = NONE
    return Workspace(
        worker=worker,
        solver=solver,
        guide=guide,
        pattern=pattern,
        pipes=pipes,
        row_of_node=row_of_node,
        valves=np.flatnonzero(guide.arcs["kind"] == PRV),
        calm=calm,
        response=Response(*(array[0] for array in new_responses(pattern, 1))),
        rises=rises,
        batch=np.zeros(rises.shape[1], np.int64),
        findings=np.zeros(scenarios, FINDING),
        urgency=np.zeros(scenarios),
        queue=np.zeros(scenarios, np.int64),
        margin=np.zeros_like(like.anchor.margin),
        spare_margin=np.zeros_like(like.anchor.margin),
        failing=np.zeros(len(like.rows), np.int64),
        target=np.full(1, NONE),
        barred=np.zeros_like(like.barred),
        distance=np.zeros(nodes),
        reached_by=np.zeros(nodes, np.int64),
        frontier=np.zeros(nodes, np.int64),
    )

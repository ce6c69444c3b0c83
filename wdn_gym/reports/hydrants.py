"""Fire-flow analysis: what pressure each hydrant is left with in its fire, and what flow it could give."""

from dataclasses import dataclass, replace

import numpy as np

from wdn_gym.epanet.units import clock
from wdn_gym.formulation.specification import Design
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.hydraulics.evaluate import UNSOLVABLE
from wdn_gym.problem.problem import Evaluation, Problem, evaluation
from wdn_gym.reports.page import Table

MOST_FLOW = 10.0  # Times the fire flow. No greater available flow is looked for.
_ROUNDS = 12
_CLOSE = 0.002  # Of the flow.
_POWER = 1.852


@dataclass(frozen=True)
class Hydrant:
    """Pressures are in the limits' unit, and flows in the file's. `lowest` is the junction with least to spare."""

    name: str
    flow: float
    static: float
    residual: float
    lowest: str
    spare: float
    available: float
    passes: bool
    hour: str  # At which the fire is worst to begin.


def _with_flows(problem: Problem, events: np.ndarray, flows: np.ndarray) -> Problem:
    assert problem.scenarios is not None
    events = events.copy()
    events["flow"] = flows
    return replace(problem, scenarios=replace(problem.scenarios, events=events))


def _available(problem: Problem, design: Design, events: np.ndarray, findings: np.ndarray) -> np.ndarray:
    """The flow at which each fire, from its worst hour, leaves some junction at its limit.

    It is found by false position in the power of the flow.
    """
    margin = findings["margin"]

    def margins(chosen: np.ndarray, shares: np.ndarray) -> np.ndarray:
        trial = _with_flows(problem, events[chosen], events["flow"][chosen] * shares ** (1 / _POWER))
        engine = Engine(replace(trial, rules=trial.rules and replace(trial.rules, periods=1)), "auto")
        engine.hours = 1 << findings["hour"][chosen]
        return evaluation(engine, problem.checked(design)).findings["margin"].clip(min=-1e6)

    passes = margin >= 0
    far = np.where(passes, MOST_FLOW**_POWER, 0.0)
    at_far = margins(np.ones(len(events), bool), far)
    low, high = np.where(passes, 1.0, far), np.where(passes, far, 1.0)
    at_low, at_high = np.where(passes, margin, at_far), np.where(passes, at_far, margin.clip(min=-1e6))
    found = far.copy()
    unknown = (at_low >= 0) & (at_high < 0)
    for _ in range(_ROUNDS):
        if not unknown.any():
            break
        guess = low + (high - low) * at_low / np.where(unknown, at_low - at_high, 1.0)
        at_guess = np.zeros(len(events))
        at_guess[unknown] = margins(unknown, guess[unknown])
        rose, fell = unknown & (at_guess >= 0), unknown & (at_guess < 0)
        # The Illinois rule: the end that stays counts for less, or a bent curve would be crept along.
        at_high[rose] *= np.where(found[rose] == low[rose], 0.5, 1)
        at_low[fell] *= np.where(found[fell] == high[fell], 0.5, 1)
        low[rose], at_low[rose] = guess[rose], at_guess[rose]
        high[fell], at_high[fell] = guess[fell], at_guess[fell]
        settled = (abs(guess - found) < _CLOSE * guess) & (abs(at_guess) < 0.1)
        found[unknown] = guess[unknown]
        unknown &= ~settled
    return events["flow"] * found ** (1 / _POWER)


def analyse_hydrants(problem: Problem, design: Design, result: Evaluation) -> list[Hydrant]:
    """`result` is the design's. The hydrants come with the least to spare first."""
    given = problem.scenarios
    if given is None or not given.is_fire.any():
        return []
    network = problem.network
    per_foot = network.units.per_foot
    events, findings = given.events[given.is_fire], result.findings[given.is_fire]
    ground = network.nodes["elevation"][events["node"]]
    quiet = replace(problem.cases[0], extra_demand=np.zeros(network.junctions), moment=None, rules=None)
    times = np.array(given.times)[findings["hour"]]
    static = np.zeros(len(events))
    for time in set(times.tolist()):
        without_fire = replace(problem, scenarios=None, moment=time, cases=(quiet,), rules=None)
        static[times == time] = without_fire.evaluate(design).solution.pressure[0, events["node"][times == time]]
    solved = np.where(findings["violation"] < UNSOLVABLE, 1.0, np.nan)
    columns = (
        [network.node_ids[node] for node in events["node"]],
        events["flow"].tolist(),
        problem.in_pressure_unit(static).tolist(),
        problem.in_pressure_unit((findings["hydrant_head"] * per_foot - ground) * solved).tolist(),
        [network.node_ids[node] for node in findings["junction"]],
        problem.in_pressure_unit(findings["margin"] * per_foot * solved).tolist(),
        _available(problem, design, events, findings).tolist(),
        (findings["violation"] == 0).tolist(),
        list(map(clock, times)),
    )
    hydrants = list(map(Hydrant, *columns))
    return [hydrants[k] for k in np.argsort(findings["margin"], kind="stable")]


def hydrant_rows(problem: Problem, hydrants: list[Hydrant], before: list[Hydrant]) -> tuple[list[str], list[list]]:
    """With `before`, each also has its figures in the town as it stands."""
    pressure, flow = problem.pressure_unit, problem.network.units.flow.lower()
    header = ["hydrant", "passes", "least_spare_at", f"spare_{pressure}", f"fire_flow_{flow}", f"static_{pressure}"]
    header += [f"residual_{pressure}", f"available_{flow}", "worst_hour"]
    header += ["passed_before", f"residual_before_{pressure}", f"available_before_{flow}"] if before else []
    earlier = {hydrant.name: hydrant for hydrant in before}
    rows: list[list] = []
    for own in hydrants:
        figures = own.spare, own.flow, own.static, own.residual
        rows.append([own.name, _yes(own), own.lowest, *(round(x, 2) for x in figures), float(f"{own.available:.4g}")])
        rows[-1].append(own.hour)
        if before:
            then = earlier[own.name]
            rows[-1] += [_yes(then), round(then.residual, 2), float(f"{then.available:.4g}")]
    return header, rows


def _yes(hydrant: Hydrant) -> str:
    return "yes" if hydrant.passes else "no"


def hydrant_table(problem: Problem, rows: list[list]) -> Table:
    """The rows of `hydrant_rows`, for reading."""
    pressure, flow = problem.pressure_unit, problem.network.units.flow
    header = ["Hydrant", "Passes", "Least to spare at", f"To spare ({pressure})", f"Fire flow ({flow})"]
    header += [f"Static ({pressure})", f"Residual ({pressure})", f"Available ({flow})", "Worst hour"]
    header += ["Passed before", f"Residual before ({pressure})", f"Available before ({flow})"]
    cells = [[cell if isinstance(cell, str) else f"{cell:,.2f}" for cell in row] for row in rows]
    note = (
        "One fire at a time, from its worst hour. The residual is the pressure at the hydrant at the worst moment. "
        "The available flow brings the first "
        f"junction down to the limit, and is sought up to {MOST_FLOW:g} times the fire flow. Pressures are EPANET's."
    )
    return Table("", header[: len(rows[0])], cells, note, left=3)

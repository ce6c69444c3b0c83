"""A verdict, with what else EPANET would show a user in the file that they are handed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wdn_gym.epanet.inp_repair import Repaired
from wdn_gym.epanet.network import Kind
from wdn_gym.epanet.units import FOOT, METRES, clock
from wdn_gym.errors import listed, shown
from wdn_gym.formulation.specification import Design
from wdn_gym.hydraulics.coverage import beyond_fast
from wdn_gym.hydraulics.tapers import excess_of
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.problem.reopening import Simulation, simulate
from wdn_gym.problem.verdict import Verdict
from wdn_gym.reports.breaches import breaches, margins

_NOTICEABLE = 0.01  # Metres. At EPANET's usual accuracy, heads can be a few millimetres out.
_MOST_NAMED = 3


@dataclass(frozen=True)
class Certificate:
    """`result` is that of the bytes `inp`, with its links in their order in `problem`, as in a verdict."""

    problem: Problem
    inp: bytes
    result: Evaluation
    cautions: tuple[str, ...]
    levels: np.ndarray  # [step, (time, *tanks' heads)], over the whole duration


def certify(verdict: Verdict) -> Certificate:
    problem = verdict.problem
    file, trial, design = verdict.file, verdict.simulation, verdict.result.design
    trial.refuse_if_misjudged()
    cautions = list(_of_the_file(problem, verdict.written))
    events = trial
    if trial.failed_at is None:
        if trial.result.feasible:
            cautions += _with_own_options(file)
            cautions += _other_solutions(file)
        if file.moment is not None and file.network.duration:
            whole = _over_whole_duration(file)
            events = simulate(whole)
            cautions += _shortfalls(whole, events) if trial.result.feasible else ()
        cautions += _empty_tanks(file, events if events.emptied else trial)
        cautions += _forced_valves(file, trial if trial.forced_open else events)
    if not problem.rules:
        cautions += _narrowed(problem, design)
    if problem.tapers and (excess := excess_of(problem, design)):
        cautions.append(f"The branch does not taper at {listed(list(excess))}: no pipe that feeds it is as wide.")
    return Certificate(problem, verdict.written.inp, verdict.result, tuple(cautions), events.levels)


def _of_the_file(problem: Problem, written: Repaired) -> Iterator[str]:
    if written.changes:
        yield f"So that EPANET 2.3 opens a design's file, these are rewritten in it: {'; '.join(written.changes)}."
    if written.refusal:
        yield f"EPANET 2.3 refuses a design's file as it does yours, and judges only its hydraulics: {written.refusal}"
    if problem.network.units.metric and (problem.network.links["power"] > 0).any():
        yield "EPANET 2.3.5 runs a metric pump of constant power 34% too strong, and shows other pressures than these."


def _narrowed(problem: Problem, design: Design) -> Iterator[str]:
    diameters = problem.network.links["diameter"]
    replaced = ((d, option) for d, option in problem.chosen(design) if option.action == "replace")
    if names := [d.pipe for d, option in replaced if option.diameter < diameters[d.link] * (1 - 1e-6)]:
        yield (
            f"The design narrows {listed(names)}. That raises pressures by holding water back, as from a tank, and may "
            "do harm at other times. The rules of a sound design, which are turned off, do not allow it."
        )


def _over_whole_duration(file: Problem) -> Problem:
    """With the file's own demands. A fire does not burn all day."""
    usual = next((case for case in file.cases if not case.extra_demand.any()), file.cases[0])
    return replace(
        file, moment=None, scenarios=None, cases=(replace(usual, extra_demand=np.zeros_like(usual.extra_demand)),)
    )


def _shortfalls(whole: Problem, trial: Simulation) -> Iterator[str]:
    period = f"Over the whole {clock(whole.network.duration)} h"
    if trial.misjudged:
        yield f"{period}, this version of EPANET cannot judge the design, as {trial.misjudged}."
    elif trial.failed_at is not None:
        yield f"{period}, EPANET finds no converged solution at {whole.time_in_words(trial.failed_at)}."
    elif not trial.result.feasible:
        broken = breaches(whole, trial.result)
        more = f"; and {len(broken) - _MOST_NAMED:,} more" if len(broken) > _MOST_NAMED else ""
        yield (
            f"{period}, the design does NOT meet the limits: {'; '.join(broken[:_MOST_NAMED])}{more}. "
            "Without --limits-only, it is designed for all times."
        )


def _empty_tanks(file: Problem, trial: Simulation) -> Iterator[str]:
    """Those that no rule forbids to empty."""
    for tank, time in sorted(trial.emptied.items(), key=lambda entry: entry[1]):
        if not file.rules or file.network.node_index[tank] not in file.rules.kept_wet:
            yield f"Tank {shown(tank)} " + (
                f"empties at {file.time_in_words(time)}." if time else "is empty at the start."
            )


def _forced_valves(file: Problem, trial: Simulation) -> Iterator[str]:
    if trial.forced_open:
        first = file.time_in_words(min(trial.forced_open.values()))
        yield (
            f"From {first}, the PSV {listed(list(trial.forced_open))} cannot both hold its setting and pass the demand "
            "behind it. The figures are those with the valve open, where EPANET 2.3.5 shows large negative pressures."
        )


def may_have_other_solutions(problem: Problem) -> bool:
    links = problem.network.links
    return bool(problem.scenarios and (links["power"] > 0).any() and (links["kind"] > Kind.PUMP).any())


def _other_solutions(file: Problem) -> Iterator[str]:
    """Where a pump can stall, the fast engine or the file's own options may settle on a solution that fails."""
    if not file.scenarios or not may_have_other_solutions(file):
        return
    others = [simulate(file, [file.network.convergence]).result]
    others += [] if beyond_fast(file) else [file.evaluate([0], "fast")]
    fails = np.any([other.findings["margin"] * FOOT < -_NOTICEABLE for other in others], axis=0)
    if names := [file.name_of(event) for event in file.scenarios.events[fails]]:
        yield (
            f"The network has more than one solution with {listed(names)}, and one of them fails. That happens where a "
            "pump of constant power can stall behind a valve. EPANET may show either, according to how it iterates."
        )


def _with_own_options(file: Problem) -> Iterator[str]:
    """A user's EPANET stops iterating where the file tells it to, and may then show something else."""
    own = file.network.convergence
    file = replace(file, scenarios=None)
    trial = simulate(file, [own])
    options = f"With the file's own Accuracy of {own.accuracy:g} and {own.trials:g} Trials"
    if trial.failed_at is not None:
        yield (
            f"{options}, EPANET's flows or statuses do not settle at {file.time_in_words(trial.failed_at)}. The "
            "verdict is that of a run in which they do. To repeat it, change Accuracy, raise Trials, or set "
            "CHECKFREQ 10, MAXCHECK 100 and DAMPLIMIT 0.01."
        )
    elif margins(file, trial.result)[0].spare * METRES[file.network.units.length] < -_NOTICEABLE:
        yield f"{options}, EPANET shows that {breaches(file, trial.result)[0]}. A tighter Accuracy removes that."

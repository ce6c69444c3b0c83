"""`pareto`: one run of a method for several objectives."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from wdn_gym.errors import whole_number
from wdn_gym.fronts.objectives import DEFAULT as DEFAULT_OBJECTIVES
from wdn_gym.problem.loading import Source, load
from wdn_gym.solving.clock import Watcher
from wdn_gym.solving.front_runs import Front, front_budget, joined, run_fronts
from wdn_gym.solving.lookup import front_method_for
from wdn_gym.solving.solve import Player, check_time, label_of

DEFAULT_FRONT_METHOD = "sweep"
_PILOT, _PILOT_RATE = 0.1, 10_000  # The most of the time, and of evaluations for each second, that a first run takes.


def pareto(
    problem: Source,
    method: str | Path | Player = DEFAULT_FRONT_METHOD,
    *,
    objectives: Sequence[str] = DEFAULT_OBJECTIVES,
    budget: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    engine: str = "auto",
    watcher: Watcher | None = None,
) -> Front:
    """The trade-off between the objectives that one run of a method finds.

    The `budget` of evaluations is by default 10 to 30 times the problem's.
    With `seconds`, a short first run measures the pace, and the budget is what the rest of the time allows.
    """
    problem = load(problem)
    seeds = [whole_number("seed", seed, 0)]
    chosen = front_method_for(method, problem)
    run = partial(run_fronts, problem, chosen, label_of(method), seeds, objectives=objectives, engine=engine)
    if seconds is None:
        return run(budget=front_budget(problem) if budget is None else budget, watcher=watcher)[0]
    check_time(seconds)
    run(budget=20)  # So that no clock counts compiling.
    is_stopped = False

    def watch_pilot(share: float) -> bool:
        nonlocal is_stopped
        is_stopped = bool(watcher and watcher(_PILOT * share))
        return is_stopped

    (pilot,) = run(budget=max(int(_PILOT_RATE * seconds), 2), seconds=_PILOT * seconds, watcher=watch_pilot)
    if is_stopped:
        return pilot
    left = max(seconds - pilot.seconds, _PILOT * seconds)
    fitted = max(int(pilot.evaluations / pilot.seconds * left), 2)
    watch = watcher and (lambda share: watcher(_PILOT + (1 - _PILOT) * share))
    (front,) = run(budget=min(fitted, budget or fitted), seconds=left, watcher=watch)
    return joined(front, pilot)

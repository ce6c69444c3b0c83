"""What learning earns: `python runs/published/learning.py hard hundredth`, and so on. A run goes on where it stopped.

Each study sets `pretrained`, on three training seeds, against `anneal` and its rival by hand.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from duel import add_runs, duel

import wdn_gym
from wdn_agents.methods import REHABILITATION_OFFERS
from wdn_gym.problem.suites import SUITES
from wdn_gym.solving.runs import Run

AGENTS = Path(__file__).with_name("agents")
FIRST_SEED = 80_000
RIVALS = {"anneal": "anneal", "by hand": "pretrained:learned=false"}
SEEDS = {"pretrained #1": "pretrained", **{f"pretrained #{k + 1}": AGENTS / f"pretrained-{k}" for k in (1, 2)}}
SECONDS = {"ATM": 1, "VZL": 1, "RCH": 4, "ANF": 4, "SIT": 8, "CTN": 16}


def seeds(count: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + count)


def hard() -> None:
    for name in SUITES["hard"]:
        duel("learning-hard", wdn_gym.load(name), seeds(16 if name in ("SIT", "CTN") else 32), RIVALS | SEEDS)


def hundredth() -> None:
    for problem in map(wdn_gym.load, SUITES["test"]):
        duel("learning-hundredth", problem, seeds(32), RIVALS | SEEDS, budget=problem.budget // 100)


def optimum() -> None:
    duel("learning-optimum", wdn_gym.load("ATM"), seeds(32), RIVALS | SEEDS, budget=2000)


def sharing() -> None:
    """The agent of the whole mix, against agents that had only its steady towns, or only its pumped ones."""
    shared = {label.replace("pretrained", "shared"): spec for label, spec in SEEDS.items()}
    for suite, kind in (("validation", "steady"), ("pumped-validation", "pumped")):
        methods = RIVALS | shared | {"its own": AGENTS / f"pretrained-{kind}"}
        for name in SUITES[suite]:
            budget = 50 if name.endswith(":hours") else 500
            duel(f"sharing-{kind}", wdn_gym.load(name), seeds(16), methods, budget=budget)


def rehabilitation() -> None:
    """The agent of the mix, which has no aged town, against one that had only those."""
    parts = f"heuristics={'+'.join(REHABILITATION_OFFERS)}:acceptance=mending:start=sized:restart_after=0"
    shared = {label.replace("pretrained", "shared"): f"{spec}:{parts}" for label, spec in SEEDS.items()}
    methods = RIVALS | shared | {"its own": AGENTS / "pretrained-aged"}
    for number in range(8):
        problem = wdn_gym.load(f"generated:{80 + 30 * number}:{7_000_100 + number}:aged")
        duel("sharing-aged", problem, seeds(16), methods, budget=300)


def _solved(problem: wdn_gym.Problem, spec: str | Path, seconds: float, seed: int) -> list[Run]:
    return [wdn_gym.solve(problem, spec, seconds=seconds, seed=seed)]


def clock() -> None:
    """Each run is one `solve`, with both cores."""
    for name, seconds in SECONDS.items():
        problem = wdn_gym.load(name)
        for label, spec in (RIVALS | SEEDS).items():
            wdn_gym.solve(problem, spec, budget=2)  # So that no clock counts the compiling.
            for seed in range(FIRST_SEED, FIRST_SEED + 100 * (12 if label in RIVALS else 4), 100):
                add_runs("learning-clock", problem, label, seed, partial(_solved, problem, spec, seconds, seed))


STUDIES: dict[str, Callable[[], None]] = {
    study.__name__: study for study in (hard, hundredth, optimum, rehabilitation, sharing, clock)
}

if __name__ == "__main__":
    for chosen in sys.argv[1:]:
        STUDIES[chosen]()

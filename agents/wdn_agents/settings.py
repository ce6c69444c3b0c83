"""What a training run is. The settings are saved with it, and it resumes only with the same ones."""

from dataclasses import dataclass, field
from typing import Any

from wdn_agents.agent import ENVIRONMENTS
from wdn_agents.towns import MIXES
from wdn_gym.errors import InputError

GENERATED = ("generated", *MIXES)


@dataclass(frozen=True)
class Settings:
    problems: list[str]
    """Benchmarks or files, or "generated" for a fresh generated network in every episode."""
    algo: str = "ppo"
    env: str = "offers"
    """"offers" is version 1. In version 0, "design" chooses a heuristic,
    "control" steers the tuned annealer, and "pareto" breeds a population."""
    steps: int | None = None
    """Actions to train on, over all lanes."""
    seed: int = 0
    lanes: int | None = None
    budget: int | None = None
    """Of an episode. By default it is the problem's, or with offers one short enough that many episodes end."""
    repeat: int | None = None
    """Evaluations or generations for an action. By default an episode has a fixed number of actions."""
    engine: str = "auto"
    options: dict[str, Any] = field(default_factory=dict)
    """More keywords for the environment: heuristics and acceptance, or objectives, population and survival."""
    problem_options: dict[str, Any] = field(default_factory=dict)
    """Keywords for `wdn_gym.load`."""
    start: str = "largest"
    restart_after: int = 0
    """The agent keeps this for when it is run as a method. Training has no restarts."""
    imitates: bool = False
    """Whether the network is first fitted to `pretrained:learned=false`."""

    def __post_init__(self) -> None:
        for name, known in (("algo", ("ppo", "dqn")), ("env", ("offers", "design", "control", "pareto"))):
            if getattr(self, name) not in known:
                raise InputError(f"{name} must be one of {', '.join(known)}, not {getattr(self, name)!r}")
        if self.env == "offers" and self.repeat:
            raise InputError(
                "an offer is for one evaluation, so --repeat goes only with --env design, control or pareto"
            )
        for name in set(GENERATED) & set(self.problems) if len(self.problems) > 1 else ():
            raise InputError(f"{name!r} stands for a whole distribution, and cannot be mixed with other problems")
        if self.imitates and (self.algo, self.options.get("observation")) != ("ppo", "history"):
            raise InputError("--imitate goes with --algo ppo and --observation history")
        if self.options.get("observation") not in ((None, "offers", "history") if self.env == "offers" else (None,)):
            raise InputError("--observation is offers or history, and goes only with --env offers")

    @property
    def is_mixed(self) -> bool:
        """Whether PPO chooses among offers on a mix of towns, whose rewards it must scale town by town."""
        return self.problems[0] in MIXES and (self.env, self.algo) == ("offers", "ppo")

    @property
    def is_generated(self) -> bool:
        return self.problems[0] in GENERATED

    @property
    def environment(self) -> str:
        return ENVIRONMENTS["control-discrete" if (self.env, self.algo) == ("control", "dqn") else self.env]

    @property
    def episode_budget(self) -> int | None:
        """Generated problems come with short budgets of their own."""
        is_long = self.env == "offers" and not self.is_generated
        return self.budget or (500 if is_long else None)

    @property
    def total_steps(self) -> int:
        return self.steps or {"offers": 1_000_000, "design": 240_000, "control": 50_000, "pareto": 20_000}[self.env]

    @property
    def num_envs(self) -> int:
        return self.lanes or {"offers": 256, "design": 128, "control": 64, "pareto": 8}[self.env]

    @property
    def episode_steps(self) -> int | None:
        return None if self.repeat or self.env == "offers" else {"design": 20, "control": 20, "pareto": 50}[self.env]

    @property
    def playing_steps(self) -> int | None:
        """Few long actions are easier to learn from. A policy that samples does better choosing more often."""
        samples = (self.env, self.algo) == ("design", "ppo")
        return self.episode_steps and self.episode_steps * (10 if samples else 1)

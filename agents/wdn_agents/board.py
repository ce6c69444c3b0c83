"""What training shows in TensorBoard. docs/training.md explains each entry."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import HParam, Image, Logger, configure

from wdn_agents.agent import Agent
from wdn_agents.methods import as_method
from wdn_agents.scoring import Trial, figures_of, play
from wdn_agents.settings import Settings
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.problem.problem import Problem
from wdn_gym.problem.suites import reference_cost
from wdn_gym.solving.lookup import front_method_for, method_for
from wdn_gym.solving.method import FrontMethod
from wdn_gym.solving.parts import like

FOLDER = "tensorboard"
# By kind of environment. Each baseline gets the agent's start, heuristics and rule.
_BASELINES = {
    "offers": ("masked", "forecast", "sshh"),
    "design": ("random", "sshh"),
    "control": ("anneal", "sshh"),
    "pareto": ("nsga2",),
}
_OF_THE_MODEL = (
    "gamma", "batch_size", "n_steps", "n_epochs", "gae_lambda", "ent_coef", "vf_coef",
    "buffer_size", "target_update_interval", "gradient_steps", "max_grad_norm",
)  # fmt: skip


def open_log(folder: Path, name: str = "") -> Logger:
    return configure(str(folder / FOLDER / name), ["tensorboard"])


class Board:
    """The baselines play the seeds that the agent is evaluated on, once. Each is a run of its own, a level line."""

    def __init__(self, settings: Settings, problems: Sequence[Problem], agent: Agent) -> None:
        self._settings = settings
        self._problems = problems
        self._runs = WIDTH if settings.env == "offers" else max(settings.num_envs // len(problems), WIDTH)
        self._options: dict[str, Any] = {"budget": settings.episode_budget, "engine": settings.engine}
        self._options |= {name: value for name, value in settings.options.items() if name == "objectives"}
        own = as_method(agent, problems[0])
        self._baselines = {
            name: [self._play(self._baseline(name, problem, own), problem) for problem in problems]
            for name in _BASELINES[settings.env]
        }
        self._references = [
            reference_cost(problem) or min(trials[place].lowest_cost for trials in self._baselines.values())
            for place, problem in enumerate(problems)
        ]

    @staticmethod
    def _baseline(name: str, problem: Problem, own: Any) -> Any:
        if isinstance(own, FrontMethod):
            return replace(front_method_for(name, problem), population=own.population)
        return like(method_for(name, problem), own)

    def _play(self, method: Any, problem: Problem) -> Trial:
        return play(method, problem, self._runs, **self._options)

    def begin(self, folder: Path, model: BaseAlgorithm) -> None:
        """Draw the baselines' lines over the steps to come, and note the hyperparameters."""
        first = model.num_timesteps
        for name, trials in self._baselines.items():
            log = open_log(folder, name)
            for step in sorted({first, max(first, self._settings.total_steps)}):
                for key, value in figures_of(trials, self._references).items():
                    log.record(key, value)
                log.dump(step)
            log.close()
        settings = self._settings
        given = asdict(settings) | settings.options | {"steps": settings.total_steps, "lanes": settings.num_envs}
        given |= {name: getattr(model, name, None) for name in _OF_THE_MODEL}
        given["learning_rate"] = model.lr_schedule(1.0)  # Where its schedule starts.
        shown = {
            name: ",".join(value) if isinstance(value, list) else value
            for name, value in given.items()
            if isinstance(value, str | int | float | list)
        }
        model.logger.record("hparams", HParam(shown, {"eval/gap_percent": 0, "eval/score": 0}))

    def evaluate(self, agent: Agent, model: BaseAlgorithm) -> float:
        """Log how the agent does now. Returns its score, which the kept agent is chosen by: higher is better."""
        trials = [self._play(as_method(agent, problem), problem) for problem in self._problems]
        figures = figures_of(trials, self._references)
        shares = np.mean([trial.usage / max(trial.usage.sum(), 1) for trial in trials], axis=0)
        names = dict.fromkeys(agent.card.heuristics)
        figures |= {f"heuristics/{name}": float(share) for name, share in zip(names, shares, strict=True)}
        for name, value in figures.items():
            model.logger.record(name, value)
        for trial in trials:
            model.logger.record(f"best_design/{trial.problem.name}", Image(trial.picture(), "HWC"))
        model.logger.dump(model.num_timesteps)
        return figures["eval/score"]

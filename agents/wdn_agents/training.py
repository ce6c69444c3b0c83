"""Training an agent, from settings to a folder."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import gymnasium
import torch
from stable_baselines3.common.callbacks import BaseCallback

from wdn_agents import board, by_hand, checkpoint, imitation, models
from wdn_agents.agent import SETTINGS, WEIGHTS, Agent, load_agent
from wdn_agents.sb3 import LogProgress, NativeVecEnv
from wdn_agents.settings import Settings
from wdn_agents.towns import towns_for
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.errors import fault
from wdn_gym.folders import Folder, own_folder
from wdn_gym.problem.fingerprint import fingerprint, network_digest, rules_digest
from wdn_gym.problem.loading import problem_named
from wdn_gym.problem.problem import Problem
from wdn_gym.problem.suites import SUITES, expanded
from wdn_gym.study.store import versions

_log = logging.getLogger("wdn_gym")
CHECKS = 10  # Evaluations and checkpoints in a run.


def _problems(settings: Settings) -> tuple[Any, list[Problem]]:
    """What episodes are drawn from, and the problems that the agent is evaluated on."""
    if settings.is_generated:
        return towns_for(settings.problems[0], settings.env == "offers")
    if settings.problems == ["suite:train"]:
        return "suite:train", [problem_named(name) for name in SUITES["validation"]]
    problems = [problem_named(name, **settings.problem_options) for name in expanded(settings.problems)]
    return problems if len(problems) > 1 else problems[0], problems


class _Supervisor(BaseCallback):
    """Evaluates the agent, saves it, and writes checkpoints."""

    def __init__(
        self, settings: Settings, folder: Path, problems: list[Problem], envs: Any, progress: Callable
    ) -> None:
        super().__init__()
        self.settings, self.folder, self.problems, self.envs, self.progress = settings, folder, problems, envs, progress
        self.best, self.checked_at = -float("inf"), 0

    def _on_step(self) -> bool:
        self.progress(self.num_timesteps / self.settings.total_steps)
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps - self.checked_at >= self.settings.total_steps / CHECKS:
            self.check()

    def agent(self) -> Agent:
        settings = self.settings
        options = {name: value for name, value in settings.options.items() if name not in ("heuristics", "objectives")}
        options |= {"restart_after": settings.restart_after} if settings.restart_after else {}
        problems = [Path(name).name for name in settings.problems]
        record = asdict(settings) | {"problems": problems, "steps": self.model.num_timesteps, "versions": versions()}
        return models.export(
            self.model,
            environment=settings.environment,
            heuristics=self.envs.heuristics,
            features=self.envs.features,
            options={name: value for name, value in self.envs.spec.kwargs.items() if name in ("acceptance", "start")}
            | options,
            repeat=settings.repeat or 1,
            steps=settings.playing_steps,
            training={name: value for name, value in record.items() if name != "problem_options"},
        )

    def begin(self) -> None:
        """Set up the board. A new run's first point is the untrained agent, which is never kept."""
        self.board = board.Board(self.settings, self.problems, self.agent())
        self.board.begin(self.folder, self.model)
        if not self.model.num_timesteps:
            self.board.evaluate(self.agent(), self.model)

    def check(self) -> None:
        """The best agent so far is kept. On generated problems or version 1 the last is, as a score is mostly luck."""
        settings, agent = self.settings, self.agent()
        score = self.board.evaluate(agent, self.model)
        if score >= self.best or settings.is_generated or settings.env == "offers":
            self.best = score
            agent.save(self.folder)
        self.save()
        self.checked_at = self.model.num_timesteps

    def save(self) -> None:
        notes = {"settings": _fixed(self.settings), "best": self.best}
        checkpoint.save(self.folder, self.model, notes | {"problems": _digests(self.problems)})


def _fixed(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in asdict(settings).items() if name != "steps"}


def _digests(problems: list[Problem]) -> dict[str, str]:
    """Of the user's own problems, whose files may be edited between one run and the next."""
    own = ((place, problem) for place, problem in enumerate(problems) if problem.is_own)
    return {
        f"{problem.name} (problem {place + 1})": fingerprint(problem) + network_digest(problem) + rules_digest(problem)
        for place, problem in own
    }


def _earlier(settings: Settings, problems: list[Problem], owned: Folder, force: bool) -> tuple[dict, dict] | None:
    """The checkpoint to go on from, if there is one."""
    advice = "Choose another folder, or pass --force to start afresh"
    folder = owned.path
    if force:
        owned.clear()
    if not (folder / checkpoint.NAME).exists():
        if (folder / SETTINGS).exists() or (folder / WEIGHTS).exists():
            raise fault(folder, None, f"it holds an agent, and no checkpoint to go on from. {advice}")
        return None
    notes, tensors = checkpoint.read(folder)
    for name, value in _fixed(settings).items():
        if notes["settings"].get(name, value) != value:
            raise fault(
                folder, None, f"it was trained with {name}={notes['settings'][name]!r}, not {value!r}. {advice}"
            )
    for name, digest in _digests(problems).items():
        if "problems" not in notes:
            _log.warning("The checkpoint is too old to show whether %s has changed since.", name)
        elif notes["problems"].get(name) != digest:
            raise fault(folder, None, f"the network, prices or limits of {name} have changed since. {advice}")
    return notes, tensors


def earlier_settings(folder: Path, force: bool) -> dict[str, Any]:
    """Those of the checkpoint to go on from, if there is one. Its environment and start are the defaults."""
    return checkpoint.read(folder)[0]["settings"] if not force and (folder / checkpoint.NAME).exists() else {}


def train(
    settings: Settings, folder: Path, *, force: bool = False, progress: Callable[[float], object] = lambda share: None
) -> Agent:
    """Train until `settings.steps` in all, going on from the folder's checkpoint. Ctrl-C leaves a checkpoint."""
    torch.set_num_threads(1)  # The networks are tiny, and the hydraulics want the cores.
    source, problems = _problems(settings)
    inputs = (file for problem in problems for file in problem.files)
    logs = [f"{board.FOLDER}/**/events.out.*"]
    with own_folder(folder, [SETTINGS, WEIGHTS, checkpoint.NAME], inputs, may_replace=True, removes=logs) as owned:
        _train(settings, source, problems, owned, force, progress)
        return load_agent(folder)


def _train(
    settings: Settings, source: Any, problems: list[Problem], owned: Folder, force: bool, progress: Callable
) -> None:
    folder = owned.path
    group = settings.num_envs if isinstance(source, Problem) else min(WIDTH, settings.num_envs)
    pace = {name: value for name, value in (("repeat", settings.repeat), ("steps", settings.episode_steps)) if value}
    options: dict[str, Any] = settings.options | pace | {"budget": settings.episode_budget, "engine": settings.engine}
    options |= {} if settings.env == "pareto" else {"start": settings.start}
    envs = NativeVecEnv(
        gymnasium.spec(settings.environment), settings.num_envs, problem=source, lanes_per_problem=group, **options
    )
    earlier, model = _earlier(settings, problems, owned, force), models.build(settings, envs)
    model.set_logger(board.open_log(folder))
    supervisor = _Supervisor(settings, folder, problems, envs.envs, progress)
    supervisor.init_callback(model)
    if earlier:
        checkpoint.restore(model, earlier[0]["steps"], earlier[1])
        supervisor.best, supervisor.checked_at = earlier[0]["best"], model.num_timesteps
    elif settings.imitates:
        weights = by_hand.weights_for(problems[0])
        imitation.imitate(model.policy, supervisor.agent(), weights, settings.seed)
    try:
        if model.num_timesteps < settings.total_steps or not (folder / SETTINGS).exists():
            supervisor.begin()
        if model.num_timesteps < settings.total_steps:
            every = 1 if settings.algo == "ppo" else settings.num_envs
            model.learn(
                settings.total_steps - model.num_timesteps,
                [supervisor, LogProgress()],
                every,
                reset_num_timesteps=False,
            )
        if supervisor.checked_at < model.num_timesteps or not (folder / SETTINGS).exists():
            supervisor.check()
    except KeyboardInterrupt:
        supervisor.save()
        raise
    finally:
        model.logger.close()
        envs.close()

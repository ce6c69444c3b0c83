"""A model that plays an environment, as a method: it sees what it would see there, and its actions mean the same."""

import contextlib
import copy
import inspect
import io
import random
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from wdn_gym.envs.episodes import Episodes
from wdn_gym.envs.generations import Generations
from wdn_gym.envs.single import Env
from wdn_gym.errors import InputError
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.problem.problem import Problem
from wdn_gym.search.choices import Choice
from wdn_gym.search.core import Search
from wdn_gym.solving.method import FRONT_PARTS, SEARCH_PARTS, FrontMethod, Method
from wdn_gym.solving.wrapped import Wrapped

_SET_BY_THE_RUN = ("problem", "budget", "engine", "threads", "max_episode_steps")


class Policy:
    """A model, with the environment that it plays, for `compare`, `solve` or `pareto` to run.

    The model is anything with SB3's `predict(observations, state, episode_start)`, and is given a batch. If `predict`
    takes `action_masks`, as MaskablePPO's does, it gets those. `deterministic` is passed on if it is set.
    `env_kwargs` are the keywords that the model was trained with. A run sets the problem, budget and engine itself.

    `wrap` is given the environment of each run, and returns it within the wrappers that the model was trained with:
    Gymnasium's, or SB3's such as `VecNormalize`. The runs are then made one at a time.
    """

    def __init__(
        self,
        model: Any,
        env_id: str,
        *,
        deterministic: bool | None = None,
        wrap: Callable[[Any], Any] | None = None,
        **env_kwargs: Any,
    ) -> None:
        if not callable(getattr(model, "predict", None)):
            raise InputError(f"a model needs a method `predict`, which {type(model).__name__} does not have")
        self.model = model
        self.env_id = env_id
        self.env_kwargs = env_kwargs
        self.deterministic = deterministic
        self.wrap = wrap

    def __getstate__(self) -> dict:
        """SB3's models hold environments and open logs, so they go to another process as SB3 would save them."""
        if not any(kind.__name__ == "BaseAlgorithm" for kind in type(self.model).__mro__):
            return self.__dict__
        saved = io.BytesIO()
        self.model.save(saved)
        return self.__dict__ | {"model": type(self.model), "saved": saved.getvalue()}

    def __setstate__(self, state: dict) -> None:
        self.__dict__.update(state)
        if "saved" in state:
            self.model = self.model.load(io.BytesIO(self.__dict__.pop("saved")), device="cpu")

    def _method(self, problem: Problem) -> Method | FrontMethod:
        """The model is tried on a first step, so that a misfit is found before any run."""
        env = self._environment(problem)
        episodes = env.episodes
        is_front = isinstance(episodes, Generations)
        if self.wrap and is_front:
            raise InputError("`wrap` is for least cost. For fronts, put what the wrappers do into `predict`")
        played: Any = Wrapped(env, self.wrap) if self.wrap else episodes
        self._check_spaces(played.outer if self.wrap else env)
        with _seeded(self.model, 0):
            if self.wrap:
                played.reset()
            else:
                env.reset(seed=0, options=None if is_front else {"design": problem.n_options - 1})
            played.step(_Player(self, 1, lambda *shape: np.full(shape, 0.5)).act(played))
        parts = {
            name: value
            for name, value in episodes.options.items()
            if name in (FRONT_PARTS if is_front else SEARCH_PARTS)
        }
        if isinstance(episodes, Generations):
            return FrontMethod(partial(self._evolve, episodes), **parts)
        return Method(partial(self._select, episodes, env if self.wrap else None), one_lane=bool(self.wrap), **parts)

    def _environment(self, problem: Problem) -> Env:
        options = {name: value for name, value in self.env_kwargs.items() if name not in _SET_BY_THE_RUN}
        own: Any = getattr(self.model, "observation_space", None)
        if isinstance(own, gymnasium.spaces.Dict) and {"nodes", "links"} <= own.keys():
            options["graph"] = (own["nodes"].shape[0], own["links"].shape[0])  # type: ignore[index]
        try:
            made = gymnasium.make(self.env_id, problem=problem, engine="auto", **options)
        except (gymnasium.error.Error, ModuleNotFoundError) as error:
            raise InputError(f"the policy's environment cannot be made: {error}") from None
        env = made.unwrapped
        if not isinstance(env, Env) or (made.spec and made.spec.additional_wrappers):
            raise InputError(f"{self.env_id} is no bare environment of wdn-gym. Give its wrappers as `wrap`")
        return env

    def _check_spaces(self, env: Any) -> None:
        for name in ("observation_space", "action_space"):
            theirs = getattr(self.model, name, None)
            if isinstance(theirs, gymnasium.Space) and theirs != getattr(env, name):
                raise InputError(
                    f"the model's {name} is {theirs}, but that of {self.env_id} is {getattr(env, name)}. "
                    "Give Policy the ID and the keywords that the model was trained with"
                )

    def _select(self, template: Episodes, bare: Env | None, search: Search) -> Iterator[Choice | None]:
        episodes = template.of(search)  # Before the first choice is asked for, so that a misfit is found at once.
        return self._play(episodes, bare)

    def _play(self, episodes: Episodes, bare: Env | None) -> Iterator[Choice | None]:
        search = episodes.search
        player = _Player(self, search.lanes, lambda lanes, count: search.uniform(count))
        seed = 0 if player.takes_draws else int(search.uniform(1)[0, 0] * 2**32)
        with _seeded(self.model, seed), _fresh_noise(self.model, search.lanes):
            if bare is None or self.wrap is None:
                while True:
                    yield episodes.choice(player.act(episodes))
            env = copy.copy(bare)
            env.episodes = episodes
            wrapped = Wrapped(env, self.wrap)
            wrapped.reset()
            while not wrapped.has_ended:
                wrapped.step(player.act(wrapped))
                yield None

    def _evolve(self, template: Generations, run: Evolution) -> Iterator[None]:
        episodes = template.of(run)
        player = _Player(self, 1, lambda *shape: run.rng.random(shape))
        seed = int(copy.deepcopy(run.rng).integers(2**32))  # The run's own draws stay as in the environment.
        with _seeded(self.model, seed):
            while True:
                yield
                episodes.step(player.act(episodes))


class _Player:
    """A model's way through one episode in each lane. If it takes `draws`, its random numbers are the lanes' own."""

    def __init__(self, policy: Policy, lanes: int, draws: Callable[..., np.ndarray]) -> None:
        self._predict = policy.model.predict
        taken = inspect.signature(self._predict).parameters
        self.takes_draws = "draws" in taken
        self._takes_masks = "action_masks" in taken
        self._options: dict[str, Any] = {} if policy.deterministic is None else {"deterministic": policy.deterministic}
        self._options |= {"draws": draws} if self.takes_draws else {}
        self._state = None
        self._starts = np.ones(lanes, bool)

    def act(self, episodes: Episodes | Generations | Wrapped) -> np.ndarray:
        if self._takes_masks:
            self._options["action_masks"] = episodes.action_masks() if episodes.has_masks else None
        answer = self._predict(episodes.observations(), self._state, self._starts, **self._options)
        if not isinstance(answer, tuple) or len(answer) != 2 or np.shape(answer[0])[:1] != self._starts.shape:
            raise InputError(
                f"predict is given a batch of {len(self._starts)} observations, and must return (actions, state) "
                f"with an action for each, not {answer!r}"
            )
        actions, self._state = answer
        self._starts = np.zeros_like(self._starts)
        return np.asarray(actions)


@contextlib.contextmanager
def _seeded(model: Any, seed: int) -> Iterator[None]:
    """Models draw from the global generators, and DQN from its action space's. Seed them for a run, then restore."""
    space = getattr(model, "action_space", None)
    explorer = (space.np_random if isinstance(space, gymnasium.Space) else np.random.default_rng()).bit_generator
    explorer_state = explorer.state
    torch = sys.modules.get("torch")
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
        explorer.state = type(explorer)(seed).state
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch:
            torch.default_generator.manual_seed(seed)
        try:
            yield
        finally:
            explorer.state = explorer_state
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002


@contextlib.contextmanager
def _fresh_noise(model: Any, lanes: int) -> Iterator[None]:
    """With gSDE, SB3's `predict` keeps to noise that was drawn earlier. Draw each lane its own, then restore."""
    if not getattr(model, "use_sde", False):
        yield
        return
    explorer = getattr(model.policy, "actor", model.policy)
    noise = dict(vars(explorer.action_dist))
    explorer.reset_noise(lanes)
    try:
        yield
    finally:
        vars(explorer.action_dist).update(noise)


def method_of(player: Any, problem: Problem) -> Method | FrontMethod:
    """For a `Policy`, or a model that names its own environment as the baselines' and the agents' policies do."""
    if isinstance(player, Policy):
        return player._method(problem)
    if not hasattr(player, "env_id"):
        raise InputError(
            f"{type(player).__name__} is no method. Give a model with the environment that it plays: "
            "wdn_gym.Policy(model, 'wdn_gym:WDN/Design-v1')"
        )
    method = Policy(player, player.env_id, **getattr(player, "env_kwargs", {}))._method(problem)
    restart_after = getattr(player, "restart_after", 0)
    return replace(method, restart_after=restart_after) if isinstance(method, Method) else method

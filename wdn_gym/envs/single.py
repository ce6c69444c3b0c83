"""The environments of one lane."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from wdn_gym.envs import kinds
from wdn_gym.envs.batching import calling_vector
from wdn_gym.envs.episodes import RENDER_MODES, Episodes, of_lane, reset_options
from wdn_gym.envs.keywords import WritableSpec, restored
from wdn_gym.envs.sources import source_of
from wdn_gym.errors import InputError
from wdn_gym.problems.problem import Problem


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in RENDER_MODES:
        raise InputError(f"render_mode must be None, 'rgb_array' or 'ansi', not {mode!r}")
    return mode


class SingleEnv(WritableSpec, gymnasium.Env):
    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}
    _kind: ClassVar[staticmethod]

    def __init__(
        self, problem: Any, *, render_mode: str | None = None, brief_info: bool = False, **options: Any
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        source = source_of(restored(problem))
        self._episodes: Episodes = self._kind(source, 1, **{name: restored(value) for name, value in options.items()})
        self.action_space = self._episodes.action_space
        self.observation_space = self._episodes.observation_space
        self.heuristics = self._episodes.heuristics
        self.features = self._episodes.features
        self._brief = brief_info
        self._decisions = len(source.decisions) if isinstance(source, Problem) else None
        self._in_vector = False
        self._designs_differ = False  # In length, from those of others in the vector.
        self._started = False
        self._ended = False

    @property
    def problem(self) -> Problem:
        """That of the episode under way."""
        return self._episodes.problem

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        """`options={"design": ...}` starts from a design of your own."""
        design = reset_options(options, "design").get("design")
        super().reset(seed=seed)
        self._episodes.reset([self.np_random], design)
        others = calling_vector()
        self._in_vector = others is not None
        self._designs_differ = others is not None and (
            self._decisions is None or any(getattr(env, "_decisions", None) != self._decisions for env in others)
        )
        self._started = True
        self._ended = False
        return of_lane(self._episodes.observations(), 0), self._info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict]:
        if self._ended or not self._started:
            state = "the episode has ended, its budget spent" if self._ended else "no episode has begun"
            raise ResetNeeded(f"{state}: call reset before step")
        reward = self._episodes.step(np.asarray(action)[None]).item()
        self._ended = self._episodes.done().item()
        return of_lane(self._episodes.observations(), 0), reward, self._ended, False, self._info()

    def result(self) -> dict[str, Any]:
        """`best_design`, and the rest that the last info of an episode has, as they stand now."""
        self._require_reset("result")
        return self._episodes.result(0)

    def _info(self) -> dict[str, Any]:
        episodes = self._episodes
        info = {name: values.item() if values.ndim == 1 else values[0] for name, values in episodes.info().items()}
        if self._brief or self._designs_differ:
            info.pop("best_design", None)
        if self._ended and not (episodes.steady_info or self._brief):
            info |= episodes.result(0)
            if self._in_vector:
                uneven = (*episodes.uneven, "best_design") if self._designs_differ else episodes.uneven
                info |= {name: info[name].tolist() for name in uneven}
        return info

    def render(self) -> Any:
        if not self.render_mode:
            return None
        self._require_reset("render")
        return self._episodes.render(0, self.render_mode)

    def close(self) -> None:
        self._episodes.close()

    def _require_reset(self, what: str) -> None:
        if not self._started:
            raise ResetNeeded(f"call reset before {what}")


class OffersEnv(SingleEnv):
    """Size a network's pipes. Every heuristic drafts a move, its offer, and you choose which one is evaluated.

    Actions:
        Discrete: whose offer to evaluate. `heuristics` names them. `action_masks()` is false for an offer that
        changes nothing or that its cost alone rules out. Such an action is legal, and wastes an evaluation.

    Observations:
        A Box in [-1, 1], the same for every network: 19 features of the search, and then 20 of each offer, such as
        its change in cost and whether it is forecast to be accepted. `features` names them. With `graph=True` it
        is a Dict of those "features", and the network's "nodes", "links", "edges" and "offers".

    Reward:
        log(1 + fall / unit) for the fall in cost plus penalty of a design that is new to the search, and the same
        again for the fall in the best feasible cost. The unit follows the temperature. Judge an agent by
        `info["best_cost"]`, and not by its return.

    End:
        Terminated when the `budget` of evaluations is spent, those of the start included. Never truncated.
    """

    _kind = staticmethod(kinds.offers)
    _episodes: Any

    def action_masks(self) -> np.ndarray:
        """False for an offer that changes nothing, or that its cost alone rules out. Such an action is still legal."""
        self._require_reset("action_masks")
        return self._episodes.action_masks()[0]


class DesignEnv(SingleEnv):
    """Size a network's pipes. Choose, again and again, which low-level heuristic to apply, without seeing its move.

    Actions:
        Discrete: the heuristic, held for `repeat` evaluations. `heuristics` names them.

    Observations:
        A Box in [0, 1], the same for every network: 22 features of the search, and then 3 of each heuristic's
        record. `features` names them. With `graph=True` it is a Dict of those "features", and the network's "nodes",
        "links" and "edges".

    Reward:
        The fall in the logarithm of the best design's cost plus a fixed penalty. A return is the whole improvement.

    End:
        Terminated when the `budget` of evaluations is spent, that of the first design included. Never truncated.
    """

    _kind = staticmethod(kinds.design)


class SequenceEnv(SingleEnv):
    """Size a network's pipes. Choose a sequence of heuristics to apply before one evaluation, or try them all.

    Actions:
        MultiDiscrete: a heuristic and a size for each of `length` places, by default 4. `heuristics` names the H
        heuristics. In the first place, H tries them all on the same design, for an evaluation each, and H + 1 draws
        one at random. In a later place, H ends the sequence. A size from 1 to 5 is the number of pipes for
        `change_some` and of pairs for `shuffle`, and 0 leaves that to chance.

    Observations:
        A Box in [0, 1]: those of WDN/Design-v0, then the budget, and what became of the last trial. `features` names
        them. With `graph=True` it is a Dict of those "features", and the network's "nodes", "links" and "edges".

    Reward:
        The fall in the logarithm of the best design's cost plus a fixed penalty. A return is the whole improvement.

    End:
        Terminated when the `budget` of evaluations is spent, that of the first design included. Never truncated.
    """

    _kind = staticmethod(kinds.sequences)


class ControlEnv(SingleEnv):
    """Size a network's pipes by steering a tuned annealer, by default 20 times in an episode.

    Actions:
        A Box in [-1, 1], where zeros change nothing: a factor on the weight of each of `heuristics`, and then on the
        temperature, on the penalty, and on the odds of being infeasible. In WDN/ControlDiscrete-v0, action
        9·f + 3·t + p favours heuristic f − 1, with temperature t and penalty p each lower, unchanged or higher.

    Observations:
        A Box in [0, 1], as in WDN/Design-v0. `features` names them. `graph=True` adds the network.

    Reward:
        The fall in the logarithm of the best design's cost plus a fixed penalty. A return is the whole improvement.

    End:
        Terminated when the `budget` of evaluations is spent, that of the first design included. Never truncated.
    """

    _kind = staticmethod(kinds.control)


class ParetoEnv(SingleEnv):
    """Find the trade-off between `objectives`. Choose which heuristic breeds the next generation of a population.

    Actions:
        Discrete: the heuristic, held for `repeat` generations. `heuristics` names them.

    Observations:
        A Box in [0, 1]: features of the population, and 3 of each heuristic's record. `features` names them.

    Reward:
        The gain in the hypervolume of all the feasible designs found so far.

    End:
        Terminated when the `budget` of evaluations is spent, the first population's included. Never truncated.
    """

    _kind = staticmethod(kinds.pareto)

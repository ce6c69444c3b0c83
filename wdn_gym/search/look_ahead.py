"""Looking ahead: spending a search's mixes sixteen trials at a time, as `step.window` describes."""

from wdn_gym.compiled.jit import bound
from wdn_gym.compiled.threads import side_by_side
from wdn_gym.hydraulics.block import FALLBACKS
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.search.assembly import SIZED
from wdn_gym.search.choices import Choice, Mix
from wdn_gym.search.core import Search
from wdn_gym.step.acceptance import Anneal
from wdn_gym.step.window import AHEAD_LEVELS, look_ahead, new_window

LEAST_BUDGET = 2_000  # With less, each trial should build on the last: looking ahead ends 0.4% dearer.


def can_look_ahead(search: Search) -> bool:
    """A long way down from any other start than the sized one needs every step in turn."""
    is_compiled = (
        search.engine == "fast" and not search.callbacks and not search.offer_state and not search.problem.equipment
    )
    return is_compiled and isinstance(search.rule, Anneal) and search.start in SIZED and search.budget >= LEAST_BUDGET


class LookAhead:
    """Each thread has a block of its own to solve trials in. Making one compiles, so that no clock counts that."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._engines = [Engine(search.problem, "fast") for _ in range(min(search.threads, search.lanes))]
        self._loops = []
        for engine in self._engines:
            engine.stop_at_failure()
            setup = search.new_setup(AHEAD_LEVELS)
            fixed = new_window(engine.worker()), setup, search.state, search.hydraulics.blocks.solutions
            self._loops.append(bound(look_ahead, fixed, 0, 0))

    def step(self, choice: Choice) -> None:
        search = self._search
        if not isinstance(choice, Mix) or search.budget < LEAST_BUDGET:
            return search.step(choice)
        search.order(choice)
        side_by_side(self._loops, search.lanes, search.lanes)
        search.advance(observed=True)
        for engine in self._engines:
            search.hydraulics.blocks.counts[0, FALLBACKS] += engine.fallbacks
            engine.blocks.counts[:, FALLBACKS] = 0

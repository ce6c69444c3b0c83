"""What a method is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from wdn_gym.fronts.evolution import Evolution
from wdn_gym.heuristics.table import Heuristics
from wdn_gym.search.choices import Choice
from wdn_gym.search.core import Search
from wdn_gym.step.acceptance import Acceptance, Rule

SEARCH_PARTS = ("heuristics", "acceptance", "start", "offers", "features", "reward")
FRONT_PARTS = ("population", "heuristics", "survival", "penalty")


@dataclass(frozen=True)
class Method:
    """A selector, with the heuristics that it chooses among, the rule that accepts their results, and a start.

    The selector is a generator of choices for all lanes. When it is resumed, the search shows what its last choice did.
    One that has stepped the search itself yields None.
    With `offers`, it chooses among the heuristics' drafted moves. `features` replace the usual observations.

    `identity` tells apart methods of one name, such as an agent before and after more training. A study keeps a
    method's earlier runs only if it has one, and the same.

    From the sized start, a budget of at least twice `restart_after` is shared among restarts of so many evaluations
    or more, each with a new start, a cooling of its own and the selector afresh.
    With `ahead`, an annealing lane on the fast engine spends a `Mix` sixteen trials at a time, which makes one run
    several times as fast. Its course then differs, and depends on the mixes' `repeat`. It takes the sized start, and
    a budget of 2,000 or more.
    """

    selector: Callable[[Search], Iterator[Choice | None]]
    heuristics: Heuristics = "classic"
    acceptance: str | Rule | Acceptance = "anneal"
    start: str = "largest"
    identity: str = ""
    offers: bool = False
    restart_after: int = 0
    ahead: bool = False
    features: Sequence[str] = ()
    reward: str = "improvement"
    makes_designs: bool = False  # It yields `Designs`, and has no use for heuristics, a rule or a start.
    one_lane: bool = False  # It needs a search to itself for each run.

    def parts(self) -> dict[str, Any]:
        """As keywords of `Search`."""
        return {name: getattr(self, name) for name in SEARCH_PARTS}


@dataclass(frozen=True)
class FrontMethod:
    """A method for several objectives. `evolve` spends an evolution's budget, and yields after each generation."""

    evolve: Callable[[Evolution], Iterator[None]]
    population: int = 100
    heuristics: Any = "all"
    survival: str = "nsga2"
    penalty: str = "feasible"
    identity: str = ""

    def parts(self) -> dict[str, Any]:
        """As keywords of `Evolution`."""
        return {name: getattr(self, name) for name in FRONT_PARTS}

"""The classic methods, one a file. Each is an entry point of the distribution, and `policy` has them play."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wdn_baselines.policies import SelectorPolicy

__all__ = ["policy"]


def policy(
    name: str, seed: int | None = None, budget: int | None = None, env_id: str | None = None
) -> "SelectorPolicy":
    """A classic selector as a policy. It can have options, as in "markov:heuristics=guided".

    Without a `seed` it draws from numpy's global generator, as SB3's models draw from torch's.
    A `budget` goes into its `env_kwargs`, and tells it how many evaluations its episodes have spent.
    A selector that picks one heuristic at a time also plays the `env_id` "WDN/Design-v1".
    """
    from wdn_baselines.policies import SelectorPolicy

    return SelectorPolicy(name, seed, budget, env_id)

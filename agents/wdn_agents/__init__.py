"""Learned selectors. Running one needs only numpy; training needs the extra [train]."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wdn_agents.policies import AgentPolicy

__all__ = ["load"]


def load(agent: str | os.PathLike[str], seed: int | None = None) -> "AgentPolicy":
    """The policy of an agent's folder, or of a shipped agent by name.

    Without a `seed` it draws from numpy's global generator, as SB3's models draw from torch's.
    """
    from wdn_agents.agent import agent_named
    from wdn_agents.policies import AgentPolicy

    return AgentPolicy(agent_named(agent), seed)

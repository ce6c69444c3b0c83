"""Getting along with Gymnasium's sync and async vectors, which stack every array of an info.

They crash on arrays of unequal shapes, such as the designs of two problems. They do not tell an environment that it
is in a vector, and outside one a design must stay a plain array. So the environment looks at who is calling it,
and hands such a vector lists, which it keeps as they are.
"""

import sys
from types import FrameType
from typing import Any


def calling_vector() -> list[Any] | None:
    """None unless a vector of Gymnasium's is calling. Then its environments, or none if they are in other processes."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if frame.f_globals.get("__name__") in ("gymnasium.vector.sync_vector_env", "gymnasium.vector.async_vector_env"):
            return [env.unwrapped for env in getattr(frame.f_locals.get("self"), "envs", ())]
        frame = frame.f_back
    return None

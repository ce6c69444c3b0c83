"""Learning rates."""

from collections.abc import Callable


def falling(by: float, to: float) -> Callable[[float], float]:
    """SB3's schedule of a rate that falls linearly. SB3 finishes its last rollout, so the share left can be below 0."""
    return lambda left: to + by * max(left, 0)

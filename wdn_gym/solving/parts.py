"""What a method has besides its selector: a start, heuristics and an acceptance rule. They often count for more."""

from dataclasses import dataclass, fields, replace
from typing import Any

from wdn_gym.heuristics.table import SETS
from wdn_gym.search.assembly import SIZED
from wdn_gym.search.core import Search
from wdn_gym.solving.method import Method
from wdn_gym.step.acceptance import PRESETS

_OWN = "its own"


@dataclass(frozen=True)
class Parts:
    """In words. Two methods that have the same differ in their selectors alone."""

    start: str
    heuristics: str
    acceptance: str


def like(method: Method, other: Method) -> Method:
    """A selector with another method's parts. A method that makes its own designs has no use for them."""
    shared = ("start", "restart_after", "ahead", "heuristics", "acceptance")
    return method if method.makes_designs else replace(method, **{name: getattr(other, name) for name in shared})


def parts_of(method: Method, search: Search) -> Parts:
    if method.makes_designs:
        return Parts(_OWN, _OWN, _OWN)
    restarts = search.start in SIZED and 0 < 2 * method.restart_after <= search.budget
    counted = {name: search.heuristics.count(name) for name in search.heuristics}
    listed = "+".join(name if count == 1 else f"{name}*{count}" for name, count in counted.items())
    for name, members in SETS.items():
        if search.heuristics[: len(members)] == members:
            more = len(search.heuristics) - len(members)
            listed = f"{name} and {more} more" if more else name
    if callable(search.acceptance):
        rule = getattr(search.acceptance, "__name__", "a function")
    else:
        rule = next((name for name, preset in PRESETS.items() if preset == search.rule), as_typed(search.rule))
    return Parts(search.start + (f", restarts after {method.restart_after:,}" if restarts else ""), listed, rule)


def as_typed(rule: Any) -> str:
    """With only the settings that are not its defaults."""
    if not hasattr(rule, "__dataclass_fields__"):
        return f"{rule:.4g}" if isinstance(rule, float) else str(rule)
    changed = (f.name for f in fields(rule) if getattr(rule, f.name) != getattr(type(rule)(), f.name))
    return f"{type(rule).__name__}({', '.join(f'{name}={as_typed(getattr(rule, name))}' for name in changed)})"

"""The error for bad input, and the checks and wording that its messages share."""

import difflib
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """Something that the user supplied cannot be used. The message names the cause."""


def fault(source: object, line: int | None, message: str) -> InputError:
    """An error that names the file and, where one is to blame, the line."""
    return InputError(f"{source}, line {line}: {message}" if line else f"{source}: {message}")


def shown(text: str) -> str:
    """Users' text as an error message quotes it: short, and free of control characters."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def listed(names: Sequence[str], most: int = 8) -> str:
    """Users' names, quoted, as a sentence lists them."""
    parts = [*map(shown, names[:most]), *([f"{len(names) - most:,} more"] if len(names) > most else [])]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known word, or nothing."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower()[:100], by_lower, n=1)
    return f" Did you mean {by_lower[near[0]]!r}?" if near else ""


def whole_number(name: str, value: Any, least: int) -> int:
    is_whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not is_whole or not least <= int(value) < 2**62:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def one_of(name: str, value: Any, known: Iterable[str], *others: str) -> Any:
    """`others` describe what else the caller takes, for the message."""
    names = list(known)
    if not isinstance(value, str) or value not in names:
        *most, last = *names, *others
        choices = f"one of {', '.join(most)} or {last}" if most else last
        raise InputError(f"{name} must be {choices}, not {value!r}.{suggestion(str(value), names)}")
    return value

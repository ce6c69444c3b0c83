"""`start-only`: the start, and then no step. It shows how much of a result a selector has no part in."""

from collections.abc import Iterator

from wdn_gym import Method, Mix, Problem, Search


def select(search: Search) -> Iterator[Mix]:
    yield from ()


def method(problem: Problem) -> Method:
    return Method(select, acceptance="paced", start="sized")

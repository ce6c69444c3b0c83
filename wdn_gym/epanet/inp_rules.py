"""The rule-based controls of [RULES], as the toolkit has read them. Figures are in the toolkit's units."""

import ctypes
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from wdn_gym.epanet import toolkit as en


class Subject(IntEnum):
    """This and the next three go by EPANET's codes."""

    NODE, LINK, SYSTEM = range(6, 9)


class Variable(IntEnum):
    DEMAND, HEAD, GRADE, LEVEL, PRESSURE, FLOW, STATUS, SETTING, POWER, TIME, CLOCK_TIME, FILL_TIME, DRAIN_TIME = range(
        13
    )


class Relation(IntEnum):
    EQUAL, UNEQUAL, AT_MOST, AT_LEAST, BELOW, ABOVE = range(6)


class Status(IntEnum):
    NUMBER, OPEN, CLOSED, ACTIVE = range(4)


_OR = 3
# `index` is that of a node or a link.
PREMISE = np.dtype(
    [
        ("is_or", "?"),
        *((name, "i8") for name in ("subject", "index", "variable", "relation", "status")),
        ("value", "f8"),
    ]
)
ACTION = np.dtype([("link", "i8"), ("status", "i8"), ("setting", "f8")])  # With a status, the setting is NaN.
# Where a rule's premises, its actions, and the actions of its ELSE begin and end.
RULE = np.dtype([*((name, "i8") for name in ("first", "stop", "then", "otherwise", "end")), ("priority", "f8")])


class RuleBase(NamedTuple):
    rules: np.ndarray  # RULE
    premises: np.ndarray  # PREMISE
    actions: np.ndarray  # ACTION
    step: int  # Seconds between checks.

    @property
    def links(self) -> np.ndarray:
        """Those that rules read or act on."""
        return np.union1d(self.premises["index"][self.premises["subject"] == Subject.LINK], self.actions["link"])


def _ask(project: en.Project, function: str, integers: int, *arguments: int) -> list:
    """Each of these functions answers with some integers and a double."""
    answers: list[Any] = [*(ctypes.c_int() for _ in range(integers)), ctypes.c_double()]
    project.call(function, *arguments, *map(ctypes.byref, answers))
    return [answer.value for answer in answers]


def read_rules(project: en.Project) -> RuleBase:
    rules = []
    premises: list[tuple] = []
    actions: list[tuple] = []
    for rule in range(1, project.integer("getcount", en.RULE_COUNT) + 1):
        ifs, thens, elses, priority = _ask(project, "getrule", 3, rule)
        then = len(actions)
        rules.append((len(premises), len(premises) + ifs, then, then + thens, then + thens + elses, priority))
        for place in range(1, ifs + 1):
            joint, subject, index, *rest = _ask(project, "getpremise", 6, rule, place)
            premises.append((joint == _OR, subject, index - 1, *rest))
        for function, count in (("getthenaction", thens), ("getelseaction", elses)):
            for place in range(1, count + 1):
                link, status, setting = _ask(project, function, 2, rule, place)
                actions.append((link - 1, status, np.nan) if status > 0 else (link - 1, Status.NUMBER, setting))
    return RuleBase(
        np.array(rules, RULE), np.array(premises, PREMISE), np.array(actions, ACTION), project.time(en.RULE_STEP)
    )

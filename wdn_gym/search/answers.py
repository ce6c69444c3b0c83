"""What the compiled loop stops for: the user's heuristics and rule, and mending, which are Python."""

from typing import Any, Protocol

import numpy as np

from wdn_gym.errors import InputError
from wdn_gym.problems.problem import Problem
from wdn_gym.search.heuristics import MENDING, name_of
from wdn_gym.search.mending.mender import Mender
from wdn_gym.search.state import Mode, Stage, State
from wdn_gym.search.view import Lane, Point


class Asker(Protocol):
    """The search whose lanes wait."""

    problem: Problem

    def lane(self, index: int) -> Lane: ...

    def rng(self, lane: int) -> np.random.Generator: ...

    def _point(self, which: str, index: int) -> Point: ...


class Answers:
    """For a search with one draft a lane, which is its trial."""

    def __init__(self, state: State, heuristics: Any, acceptance: Any, mender: Mender | None) -> None:
        self._state = state
        self._heuristics = heuristics
        self._acceptance = acceptance
        self._mender = mender

    def give(self, search: Asker) -> None:
        """Answer every lane that waits."""
        lanes = self._state.lanes
        stages = lanes["progress"]["stage"]
        for index in self._waiting(Stage.ASK_MOVE):
            self._move(search, index)
            stages[index] = Stage.MOVED.value
        if self._mender:
            for index in self._waiting(Stage.ASK_CHECK):
                self._mender.check(index, self._draft_taken(index))
                stages[index] = lanes["progress"]["checked_stage"][index]
        for index in self._waiting(Stage.ASK_VERDICT):
            accepted = self._acceptance(search._point("trial", index), search.lane(index), search.rng(index))
            lanes["acceptance"]["limit"][index] = np.inf if accepted else -np.inf
            stages[index] = Stage.SOLVED.value

    def give_up(self, lanes: int) -> None:
        """After an error in the user's code, end the step. A design that was solved is rejected, and still counts."""
        in_use = self._state.lanes[:lanes]
        progress = in_use["progress"]
        unjudged = progress["stage"] == Stage.ASK_VERDICT
        solved = unjudged | (progress["stage"] == Stage.SOLVED)
        in_use["acceptance"]["limit"][unjudged] = -np.inf
        progress["stage"] = np.where(solved, Stage.SOLVED, Stage.IDLE)
        progress["to_do"] = np.where(solved, 1, 0)

    def draft_in_place(self, index: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        """The number of the draft under way, its padded design, and arrays of its one point and record."""
        lane = self._state.lanes[index : index + 1]
        return 0, self._state.designs.trial[index], lane["points"]["trial"], lane["draft"]

    def _waiting(self, stage: Stage) -> list[int]:
        return np.flatnonzero(self._state.lanes["progress"]["stage"] == stage.value).tolist()

    def _heuristic_asked(self, index: int) -> int:
        return self._state.lanes["draft"]["heuristic"][index]

    def _draft_taken(self, index: int) -> int | None:
        """Which of a lane's drafts its trial is, if any."""
        return None if self._state.lanes["proposal"]["mode"][index] == Mode.GIVEN.value else 0

    def _move(self, search: Asker, index: int) -> None:
        heuristic = self._heuristics[self._heuristic_asked(index)]
        number, padded, point, record = self.draft_in_place(index)
        if self._mender and heuristic in MENDING:
            self._mender.draft(index, number, MENDING.index(heuristic), padded, point, record)
            return
        draft = padded[: len(search.problem.decisions)]
        design = draft.astype(np.int64)
        result = heuristic(design, search.lane(index), search.rng(index))
        try:
            draft[:] = search.problem.checked(design if result is None else result)
        except InputError as error:
            raise InputError(f"the heuristic {name_of(heuristic)!r} made a bad design: {error}") from None

"""`--time`, which is for the whole command: reading, searching, checking and reporting."""

from wdn_gym.cli.console import warn
from wdn_gym.compiled.stopwatch import stopwatch
from wdn_gym.epanet.units import seconds
from wdn_gym.problem.problem import Problem
from wdn_gym.reports.certificate import may_have_other_solutions
from wdn_gym.solving.solve import LEAST_SHARE, check_time

_NOTICEABLE = 5.0  # Seconds.


class TimeLimit:
    """Make it as the command begins, and tell it when the problem has been read."""

    def __init__(self, text: str | None) -> None:
        self._seconds = None if text is None else seconds(text, bare=1)
        check_time(self._seconds)
        self._began = self._read_at = stopwatch.now()

    def note_read(self) -> None:
        self._read_at = stopwatch.now()

    def left_after(self, kept_back: float) -> float | None:
        if self._seconds is None:
            return None
        others = stopwatch.now() - self._began + kept_back
        if others > max(1.1 * self._seconds, self._seconds + _NOTICEABLE):
            warn(
                f"Reading, checking and reporting alone take about {others:.0f} s. Give more --time for a real search."
            )
        return max(self._seconds - others, LEAST_SHARE * self._seconds)

    def left_for_a_design(self, problem: Problem) -> float | None:
        """Once the town has been analysed as it stands. The design's file will be read and analysed in the same way.

        Its ordinary run is repeated with the file's own options, and its fires are if a pump may stall.
        """
        analyses = 1.3 if problem.scenarios and not may_have_other_solutions(problem) else 2.0
        return self.left_after(self._read_at - self._began + analyses * (stopwatch.now() - self._read_at))

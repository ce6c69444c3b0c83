"""What commands share: speaking to the user, progress and Ctrl-C."""

import contextlib
import math
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TextIO

from tabulate import tabulate

INTERRUPTED = 130


def _print(text: str, stream: TextIO) -> None:
    """Control characters in users' text must not reach the terminal, nor any character that it cannot show."""
    plain, encoding = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text), stream.encoding or "utf-8"
    print(plain.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def say(text: str) -> None:
    _print(text, sys.stdout)


def warn(text: str) -> None:
    _print(text, sys.stderr)


def tell_cautions(cautions: Sequence[str]) -> None:
    for caution in cautions:
        warn(f"Warning: {caution}")


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """The first `left` columns are text, and the rest numbers."""
    say(tabulate(rows, header, "plain", disable_numparse=True, colglobalalign="right", colalign=["left"] * left))


class Progress:
    """To be told the share done, and the best cost. It answers whether the user has asked to stop."""

    def __init__(self, label: str, stopped: threading.Event | None, money: Callable[[float], str]) -> None:
        self.label = label
        self.draw: Callable[[float, str], object] = lambda share, text: None
        self._stopped = stopped
        self._money = money
        self._best = math.inf

    def show_cost(self, cost: float) -> None:
        self._best = min(cost, self._best)

    def __call__(self, share: float) -> bool:
        self.draw(share, self.label + (f", best so far {self._money(self._best)}" if self._best < math.inf else ""))
        return bool(self._stopped and self._stopped.is_set())


@contextlib.contextmanager
def progress_bar(
    label: str, stopped: threading.Event | None = None, money: Callable[[float], str] = str
) -> Iterator[Progress]:
    """It draws only on a terminal."""
    progress = Progress(label, stopped, money)
    if not sys.stderr.isatty():
        yield progress
        return
    import rich.console
    import rich.markup
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(rich.markup.escape(label), total=1)
        progress.draw = lambda share, text: bar.update(task, completed=share, description=rich.markup.escape(text))
        yield progress


@contextlib.contextmanager
def stoppable() -> Iterator[threading.Event]:
    """Within this, a first Ctrl-C only sets the event, so that the work so far can be saved. A second one stops."""
    asked = threading.Event()

    def handle(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()
        os.write(2, b"\nStopping, to check and save the result so far. Press Ctrl-C again to quit.\n")

    before = signal.signal(signal.SIGINT, handle)
    try:
        yield asked
    finally:
        signal.signal(signal.SIGINT, before)

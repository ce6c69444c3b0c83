"""What the engines are timed against: wntr's simulator, and the tightest loops over EPANET 2.3."""

import contextlib
import importlib.util
import itertools
import multiprocessing
import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from wdn_gym.epanet.libraries import new_library_file
from wdn_gym.epanet.scratch import scratch_folder
from wdn_gym.problem.problem import Problem
from wdn_gym.speed.timing import Timer, spell

_MOST_STEPS = 1_000  # Full tanks can shut and open by turns every second. The loop gives such a run up.


def has_toolkit() -> bool:
    return importlib.util.find_spec("epanet") is not None


def simulator(problem: Problem, seconds: float) -> float:
    import wntr

    with scratch_folder() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        model = problem.to_wntr(problem.n_options - 1)
        return spell(lambda: wntr.sim.EpanetSimulator(model).run_sim(), seconds)


@contextlib.contextmanager
def _opened(text: bytes) -> Iterator[tuple[Any, Any]]:
    """A project at the usual accuracy, and an array for its heads."""
    from epanet import toolkit as en

    project = en.createproject()
    with scratch_folder() as folder:
        Path(folder, "net.inp").write_bytes(text)
        en.open(project, str(Path(folder, "net.inp")), os.devnull, "")
    en.setreport(project, "MESSAGES NO")
    en.setreport(project, "STATUS NO")
    en.setoption(project, en.ACCURACY, 0.001)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield project, en.doubleArray(en.getcount(project, en.NODECOUNT))
    finally:
        en.deleteproject(project)


def _move_pipes(text: bytes, links: list[int], sizes: list[list[float]], seconds: float) -> float:
    from epanet import toolkit as en

    with _opened(text) as (project, heads):
        for link, size in zip(links, sizes, strict=True):
            en.setlinkvalue(project, link, en.DIAMETER, size[-1])
            if en.getlinktype(project, link) == en.PIPE:
                en.setlinkvalue(project, link, en.INITSTATUS, 1)
        en.openH(project)
        order = np.random.default_rng(0).integers(len(links), size=25)
        moves = [(links[k], sizes[k][side]) for side in (0, -1) for k in order]

        def work() -> None:
            for link, diameter in moves:
                en.setlinkvalue(project, link, en.DIAMETER, diameter)
                en.initH(project, 0)
                en.runH(project)
                en.getnodevalues(project, en.HEAD, heads)

        en.initH(project, 0)
        en.runH(project)  # The first solve is cold.
        return spell(work, seconds, len(moves))


def moving_one_pipe(problem: Problem, seconds: float, pool: Executor) -> Timer:
    """Move one pipe by one size, solve from the last flows, and read all heads at once."""
    links = [1 + (d.link if d.twin is None else d.twin) for d in problem.pipe_decisions]
    sizes = [[option.diameter for option in d.options if option.diameter][-2:] for d in problem.pipe_decisions]
    return lambda: pool.submit(_move_pipes, problem.network.toolkit_text, links, sizes, seconds).result()


def _run_file(text: bytes, seconds: float) -> float:
    from epanet import toolkit as en

    with _opened(text) as (project, heads):
        en.openH(project)

        def work() -> None:
            en.initH(project, 0)
            for _ in range(_MOST_STEPS):
                en.runH(project)
                en.getnodevalues(project, en.HEAD, heads)
                if en.nextH(project) <= 0:
                    break

        return spell(work, seconds)


def running_files(problem: Problem, designs: Callable[[], Any], seconds: float, pool: Executor) -> Timer:
    """The mean for a run of each design's own file, reading all heads at each step. Opening the file is not counted."""

    def timer() -> float:
        texts = [problem.to_inp(design) for design in designs()]
        return float(np.mean(list(pool.map(_run_file, texts, itertools.repeat(seconds / len(texts))))))

    return timer


def other_process() -> Executor:
    """For the loop, because EPANET 2.3's library has the same name as the one that wntr ships.

    It loads that library first, as bindings that were built from source do not find it.
    """
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=new_library_file)

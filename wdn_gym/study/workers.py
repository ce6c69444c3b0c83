"""Where batches of runs are carried out: in this process, in a pool of processes, or on a Dask cluster.

A batch travels with its problem and its method, and its rows come back, so workers need no shared disk.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import cloudpickle

from wdn_gym.errors import InputError
from wdn_gym.inputs.libraries import default_version
from wdn_gym.problems.problem import Problem
from wdn_gym.solving.runs import Row, Watcher
from wdn_gym.study import provenance

_log = logging.getLogger("wdn_gym")


@dataclass(frozen=True)
class Batch:
    """Some seeds of one method on one problem. A run that fails gives a row with an "error"."""

    runner: Callable[..., list]
    problem: Problem
    method: Any
    label: str
    seeds: Sequence[int]
    options: dict[str, Any]

    def run(self, **more: Any) -> list[Row]:
        try:
            runs = self.runner(self.problem, self.method, self.label, self.seeds, **self.options, **more)
        except Exception as error:
            if len(self.seeds) == 1:
                return self.failed(error)
            return [row for seed in self.seeds for row in replace(self, seeds=[seed]).run(**more)]
        return [asdict(run) for run in runs]

    def failed(self, error: BaseException) -> list[Row]:
        reason = f"{type(error).__name__}: {error}"
        return [{"problem": self.problem.name, "method": self.label, "seed": s, "error": reason} for s in self.seeds]


def here(batches: Sequence[Batch], watch: Callable[[Batch], Watcher]) -> Iterator[list[Row]]:
    return (batch.run(watcher=watch(batch)) for batch in batches)


def _carry_out(parcel: bytes) -> list[Row]:
    return cloudpickle.loads(parcel).run(threads=1)


def _maker() -> dict[str, str]:
    return provenance.made_by() | {"EPANET": default_version()}


def _carry_out_for(client: dict[str, str], parcel: bytes) -> list[Row]:
    """Functions travel by name, and Dask compares only the versions of its own few packages."""
    for part, own in _maker().items():
        if client[part] != own:
            raise RuntimeError(f"the worker's wdn-gym differs in its {part}: {own[:12]}, not {client[part][:12]}")
    return _carry_out(parcel)


def _follow_parent() -> None:
    """A worker ends with the study's process, however that ends, and leaves Ctrl-C to it."""

    def wait(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, args=[multiprocessing.parent_process()], daemon=True).start()


def in_processes(batches: Sequence[Batch], jobs: int) -> Iterator[list[Row]]:
    """A process that dies takes the pool with it. The batches left then get a process each, to find the culprit."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
    broken = []
    finished = False
    try:
        futures = {pool.submit(_carry_out, cloudpickle.dumps(batch)): batch for batch in batches}
        for future in as_completed(futures):
            try:
                yield future.result()
            except BrokenProcessPool as error:
                broken.append((futures[future], error))
            except Exception as error:
                yield futures[future].failed(error)
        finished = True
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        # A pool that is still closing when Python exits can print a traceback.
        pool.shutdown(wait=finished, cancel_futures=True)
    for batch, reason in broken:
        yield from in_processes([batch], 1) if len(batches) > 1 else [batch.failed(reason)]


def on_cluster(batches: Sequence[Batch], address: str) -> Iterator[list[Row]]:
    """Dask gives the batches of a worker that dies to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install wdn-gym with the extra [cluster]") from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            _log.warning("The cluster has no workers yet. Waiting for them.")
        submit = partial(client.submit, _carry_out_for, _maker(), pure=False)
        futures = {submit(cloudpickle.dumps(batch)): batch for batch in batches}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            batch = futures.pop(future)
            try:
                yield future.result()
            except Exception as error:
                yield batch.failed(error)

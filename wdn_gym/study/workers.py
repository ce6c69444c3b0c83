"""Where batches of runs are carried out: in this process, in a pool of processes, or on a Dask cluster.

A batch travels with its problem and its method, and its rows come back, so workers need no shared disk.
"""

import logging
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import cloudpickle
import pebble

from wdn_gym.epanet.libraries import default_version
from wdn_gym.errors import InputError
from wdn_gym.problem.problem import Problem
from wdn_gym.solving.clock import Watcher
from wdn_gym.solving.front_runs import Front
from wdn_gym.solving.runs import Run
from wdn_gym.study import provenance

_log = logging.getLogger("wdn_gym")


class Failure(NamedTuple):
    problem: str
    method: str
    seed: int
    error: str


Finished = list[Run | Front | Failure]


@dataclass(frozen=True)
class Batch:
    """Some seeds of one method on one problem."""

    runner: Callable[..., list]
    problem: Problem
    method: Any
    label: str
    seeds: Sequence[int]
    options: dict[str, Any]

    def run(self, **more: Any) -> Finished:
        try:
            return self.runner(self.problem, self.method, self.label, self.seeds, **self.options, **more)
        except Exception as error:
            if len(self.seeds) == 1:
                return self.failed(error)
            return [row for seed in self.seeds for row in replace(self, seeds=[seed]).run(**more)]

    def failed(self, error: BaseException) -> Finished:
        reason = f"{type(error).__name__}: {error}"
        return [Failure(self.problem.name, self.label, seed, reason) for seed in self.seeds]


def here(batches: Sequence[Batch], watch: Callable[[Batch], Watcher]) -> Iterator[Finished]:
    return (batch.run(watcher=watch(batch)) for batch in batches)


def _carry_out(parcel: bytes) -> Finished:
    return cloudpickle.loads(parcel).run(threads=1)


def _maker() -> dict[str, str]:
    return provenance.made_by().model_dump() | {"EPANET": default_version()}


def _carry_out_for(client: dict[str, str], parcel: bytes) -> Finished:
    """Functions travel by name, and Dask compares only the versions of its own few packages."""
    for part, own in _maker().items():
        if client[part] != own:
            raise RuntimeError(f"the worker's wdn-gym differs in its {part}: {own[:12]}, not {client[part][:12]}")
    return _carry_out(parcel)


def _follow_parent() -> None:
    """A worker ends with the study's process, however that ends."""

    def wait(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, args=[multiprocessing.parent_process()], daemon=True).start()


def in_processes(batches: Sequence[Batch], jobs: int) -> Iterator[Finished]:
    """A process that dies fails only its own batch."""
    pool = pebble.ProcessPool(jobs, initializer=_follow_parent, context=multiprocessing.get_context("spawn"))
    try:
        futures: dict[Any, Batch] = {pool.schedule(_carry_out, [cloudpickle.dumps(batch)]): batch for batch in batches}
        yield from (_finished(future, futures[future]) for future in as_completed(futures))
    finally:
        pool.stop()
        pool.join()


def _finished(future: Any, batch: Batch) -> Finished:
    try:
        return future.result()
    except Exception as error:
        return batch.failed(error)


def on_cluster(batches: Sequence[Batch], address: str) -> Iterator[Finished]:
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
            yield _finished(future, futures.pop(future))

"""Bundles and routines, by which kernels reach their arrays and one another."""

import copy
import os
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.routines import Routine, run
from wdn_gym.compiled.threads import cores


class Pair(NamedTuple):
    first: np.ndarray
    second: int


class Inner(Bundle):
    grid: np.ndarray
    scale: float


class Outer(Bundle):
    pair: Pair
    inner: Inner
    negates: bool


class Caller(Bundle):
    routine: Routine


@numba.njit
def weigh(outer, row):
    total = outer.inner.scale * outer.inner.grid[row, 1, 2] + outer.pair.first[-1] + outer.pair.second
    outer.pair.first[0] += 1
    return int(-total if outer.negates else total)


def outer(negates=False):
    return Outer(Pair(np.array([0, 300], np.int16), 4000), Inner(np.arange(24.0).reshape(2, 3, 4), 0.5), negates)


def test_a_kernel_reads_and_writes_every_kind_of_part():
    bundle = outer()
    assert (weigh(bundle, 1), weigh(outer(True), 0)) == (4309, -4303)
    assert bundle.pair.first[0] == 1


def test_a_copy_has_arrays_of_its_own():
    bundle = outer()
    twin = copy.deepcopy(bundle)
    weigh(twin, 0)
    assert (bundle.pair.first[0], twin.pair.first[0]) == (0, 1)


def test_a_bundle_refuses_an_array_with_gaps():
    with pytest.raises(TypeError, match="cannot hold"):
        Inner(np.zeros((4, 4))[:, 0], 1.0)


def test_one_caller_serves_any_routine_and_links_it_when_called():
    call = numba.njit(lambda caller: run(caller.routine, (1,)))
    other = numba.njit(lambda inner, row: len(inner.grid) + row)
    assert call(Caller(Routine(weigh, outer(), 0))) == 4309
    assert call(Caller(Routine(other, outer().inner, 0))) == 3
    assert len(call.overloads) == 1
    with pytest.raises(TypeError, match="must return an integer"):
        call(Caller(Routine(numba.njit(lambda inner, row: inner.scale), outer().inner, 0)))


def test_a_first_run_compiles_only_what_it_needs_with_a_helper_where_there_is_a_core(tmp_path):
    script = """
import wdn_gym
from wdn_gym.hydraulics.epanet_solver.solve import solve_epanet
wdn_gym.Search(wdn_gym.load("TLN"), engine="epanet").reset([0])
print(sum(solve_epanet.stats.cache_hits.values()))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    loaded = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    compiled = {path.name.split("-")[0] for path in tmp_path.rglob("*.nbi")}
    assert compiled == {"loop.advance", "evaluate.evaluate_block", "tapers.total_excess", "solve.solve_epanet"}
    assert int(loaded) == (cores() > 1)


def test_installs_share_what_is_compiled_unless_their_source_differs(tmp_path, write):
    def result_and_hits(install, factor):
        source = f"from wdn_gym.compiled.jit import entry\n@entry\ndef scaled(x):\n    return {factor} * x\n"
        folder = write(f"{install}/package/module.py", source).parent
        script = "from module import scaled; print(scaled(2), sum(scaled.stats.cache_hits.values()))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=environment, text=True).split()

    assert result_and_hits("first", 3) == ["6", "0"]
    assert result_and_hits("second", 3) == ["6", "1"]
    assert result_and_hits("third", 4) == ["8", "0"]

"""The tables of heuristics, rules and features, and the switch that calls their kernels."""

from typing import NamedTuple

import numba
import pytest

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.switch import switch
from wdn_gym.heuristics import table as heuristics
from wdn_gym.step import features, offer_features


class Parts(NamedTuple):
    a: float
    b: int


@inline
def difference(b, a):
    return b - a


@inline
def double(b):
    return 2 * b


def test_a_switch_gives_each_kernel_the_parts_that_it_names():
    call = switch([difference, double], Parts)
    run = numba.njit(lambda row: call(row, Parts(0.5, 4)))
    assert [run(0), run(1)] == [3.5, 8]


def test_a_kernel_that_asks_for_an_unknown_part_is_named():
    with pytest.raises(TypeError, match="lambda> asks for 'c'"):
        switch([inline(lambda c: c)], Parts)


@pytest.mark.parametrize("module", [heuristics, features, offer_features])
def test_no_name_is_in_a_table_twice(module):
    assert len({row.name for row in module.TABLE}) == len(module.TABLE)


@pytest.mark.parametrize("row", heuristics.TABLE, ids=lambda row: row.name)
def test_a_heuristics_row_declares_what_its_kernel_takes(row):
    code = row.kernel.py_func.__code__
    taken = code.co_varnames[: code.co_argcount]
    assert (row.reads_solution, row.uses_pool) == ("reading" in taken, "pool" in taken)

"""The guided heuristics, on networks small enough to see what they should do."""

import itertools

import numpy as np
import pytest
from support import SIZES, hamlet

import wdn_gym
from wdn_gym import Anneal, Penalty, Search

FORK = "[JUNCTIONS]\nA 10 5\nB 10 5\n[RESERVOIRS]\nR 45\n[PIPES]\nPA R A 1000 100 120\nPB R B 1000 100 120\n"
FORK += "[OPTIONS]\nUnits LPS\n"


def trials(problem, heuristic, design, acceptance="all"):
    search = Search(problem, 32, heuristics=[heuristic], acceptance=acceptance)
    search.reset(range(32), [design] * 32)
    search.step(np.zeros(32, int))
    return search.designs("trial").tolist()


@pytest.mark.parametrize(("fire", "repaired"), [("A", [3, 2]), ("B", [2, 3])])
def test_repair_reads_the_load_case_that_fails(write, fire, repaired):
    write("net.inp", FORK)
    write("sizes.csv", SIZES)
    text = 'version = 1\nnetwork = "net.inp"\n[limits]\nmin_pressure = 30\n[catalogs.new]\nfile = "sizes.csv"\n'
    problem = wdn_gym.load(write("p.toml", f"{text}[[cases]]\nextra_demand = {{ {fire} = 20 }}\n"))
    assert trials(problem, "repair", [2, 2]) == [repaired] * 32


def test_repair_shrinks_the_pipe_to_a_junction_with_too_much_pressure(own):
    assert trials(own(FORK, min_pressure=10, max_pressure=33), "repair", [1, 4]) == [[1, 3]] * 32


def test_resize_finds_the_best_neighbouring_design_of_a_tree(own):
    problem = own(hamlet(("M4  J3   J2  300  80   110  0  Open\n", "")), min_pressure=25)
    near = np.array(list(itertools.product((2, 3, 4), (2, 3, 4), (0, 1, 2))))
    scores = problem.evaluate_many(near)
    best = near[np.where(scores["violation"] == 0, scores["cost"], np.inf).argmin()].tolist()
    found = trials(problem, "resize", [3, 3, 1], Anneal(hot=1e-6, cold=1e-6, screen=False, penalty=Penalty(weight=10)))
    assert best != [3, 3, 1]
    assert found.count(best) > 8

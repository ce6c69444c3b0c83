"""The starts "sized" and "tree"."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DAY, hamlet

import wdn_gym
from wdn_gym import Search
from wdn_gym.epanet.graph import reached
from wdn_gym.search.shortest_paths import random_tree
from wdn_gym.search.sized_start import first_design


def sized(problem, lanes=8, **options):
    search = Search(problem, lanes, start="sized", **options)
    search.reset(range(lanes))
    return search


@pytest.mark.parametrize(
    ("name", "lowest"), [("TRN", 1_750_103), ("NYT", 38_643_523), ("HAN", 6_081_128), ("BIN", 1_920_500)]
)
def test_it_comes_near_the_lowest_published_cost(name, lowest):
    problem = wdn_gym.load(name)
    search = sized(problem, budget=500)
    truth = problem.evaluate_many(search.designs("current"))
    assert (search.evaluations <= 126).all()
    assert search.scores()[0] == pytest.approx(truth["cost"])
    assert np.median(np.where(truth["violation"] == 0, truth["cost"], np.inf)) < 1.08 * lowest


@settings(max_examples=20)
@given(st.integers(10, 80), st.integers(0, 10**6), st.integers(0, 1), st.integers(0, 1))
def test_on_generated_towns_it_beats_the_known_design(nodes, seed, pumps, valves):
    made = wdn_gym.generate(nodes, seed, pumps=pumps, valves=valves)
    known = made.problem.evaluate(made.feasible_design)
    assert known.feasible
    assert np.median(sized(made.problem, budget=500).best_value) <= 1.02 * known.cost


@pytest.mark.parametrize("budget", [2, 3, 6, 7, 20])
def test_it_leaves_half_of_a_small_budget(budget):
    assert 1 <= sized(wdn_gym.load("TLN"), budget=budget).evaluations[0] <= budget / 2


def test_a_given_design_is_not_resized():
    search = Search(wdn_gym.load("TLN"), start="sized")
    search.reset([0], [[12] * 8])
    assert (search.evaluations[0], search.designs("current")[0].tolist()) == (1, [12] * 8)


def test_resetting_one_lane_leaves_the_others_and_gives_what_it_gives_alone():
    search = sized(wdn_gym.load("HAN"), 3, budget=300)
    first = search.designs("current").copy()
    search.step(wdn_gym.Hold(np.full(3, 4), 50))
    later, spent = search.designs("current").copy(), search.evaluations.copy()
    search.reset([None, 2, None])
    assert search.designs("current").tolist() == [later[0].tolist(), first[2].tolist(), later[2].tolist()]
    assert search.evaluations.tolist() == (spent - [0, 50, 0]).tolist()


def test_it_sizes_a_network_that_is_judged_over_a_day(own):
    problem = own(hamlet(more=DAY), min_pressure=15)
    assert np.median(sized(problem, 4, budget=200).best_value) < 1.15 * wdn_gym.solve(problem, budget=1000).cost


def test_the_watcher_can_stop_a_run_during_its_start():
    assert wdn_gym.solve("BIN", runs=16, watcher=lambda share: True).evaluations < 16 * 300


AVX_512 = [
    name
    for name in np.show_config("dicts")["SIMD Extensions"].get("found", [])
    if name.startswith(("AVX512", "X86_V4"))
]
STARTS = """
import wdn_gym
for name in "TLN", "TRN", "BIN":
    search = wdn_gym.Search(wdn_gym.load(name), 16, start="sized", budget=500)
    search.reset(range(16))
    print(search.designs("current").tolist())
"""


@pytest.mark.skipif(not AVX_512, reason="NumPy does not use AVX-512 here")
def test_it_finds_the_same_designs_without_numpys_avx_512():
    def designs(disabled):
        variables = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(disabled)}
        return subprocess.check_output([sys.executable, "-c", STARTS], env=variables, text=True).splitlines()

    found = designs([])
    assert len(found) == 3
    assert designs(AVX_512) == found


def test_a_size_rounded_to_millimetres_starts_as_the_same_size_in_inches(own):
    network = hamlet(
        ("900  200", "900  305"), ("650  125", "650  152"), ("450  100", "450  102"), ("300  80", "300  110")
    )
    problem = own(network, "diameter (in),unit_cost\n4,45\n6,60\n12,120\n16,170\n")
    assert first_design(problem).tolist() == [2, 1, 0, 1]


@settings(max_examples=20)
@given(st.integers(10, 80), st.integers(0, 10**6), st.booleans())
def test_a_random_tree_joins_every_junction_to_a_source_with_no_link_to_spare(nodes, seed, expansion):
    problem = wdn_gym.generate(nodes, seed, expansion=expansion).problem
    network = problem.network
    on_tree = random_tree(problem, np.random.default_rng(seed))
    assert on_tree.sum() == network.junctions
    assert reached(len(network.nodes), network.links[on_tree], range(network.junctions, len(network.nodes))).all()


def test_trees_find_the_mains_of_a_large_looped_town():
    problem = wdn_gym.load("generated:500:4000007")
    search = Search(problem, 8, start="tree", budget=500)
    search.reset(range(8))
    truth = problem.evaluate_many(search.designs())
    assert not truth["violation"].any()
    assert np.median(truth["cost"]) < 0.95 * np.median(sized(problem, budget=500).scores()[0])

"""The fast engine against tightly converged EPANET."""

import logging
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DAY, TWELVE, hamlet, needs_shared, random_designs

import wdn_gym
from wdn_gym.hydraulics.engine import Engine


def assert_agreement(problem, designs):
    """Returns how many of the designs are within 10 m of feasible."""
    metre = 1 if problem.network.units.metric else 1 / 0.3048
    (scores, solved), (truth, exact) = (Engine(problem, name).score_and_solve(designs) for name in ("fast", "epanet"))
    near, converged = truth[:, 0] < 10 * metre, truth[:, 0] < 1e5
    assert abs(solved.head - exact.head)[near].max(initial=0) < 1e-3 * metre
    assert scores[converged, 0] == pytest.approx(truth[converged, 0], rel=0.01, abs=0.01)
    assert (scores[~converged, 0] > 1e4).all()
    return near.sum()


@needs_shared
@pytest.mark.parametrize("name", TWELVE)
def test_heads_agree_on_the_designs_that_a_search_visits(name):
    problem, rounds = wdn_gym.load(name), 512 if name == "TRN" else 128
    search, visited = wdn_gym.Search(problem, 16, heuristics="guided", budget=10 * rounds), []
    search.reset(range(16))
    for _ in range(rounds):
        search.step(wdn_gym.Mix(np.ones(14), 10))
        visited.append(search.designs("trial").astype(int))
    for lane in range(16):  # These solutions began from the last one, and the others begin cold.
        if (warm := search.lane(lane)).current.violation < 10:
            assert warm.solution.head == pytest.approx(problem.evaluate(warm.current.design).solution.head, abs=1e-3)
    assert assert_agreement(problem, np.concatenate([*visited, random_designs(problem, 50)])) > 1000
    assert search.fallbacks < 20


@settings(max_examples=25)
@given(st.integers(8, 120), st.integers(0, 10**6))
def test_heads_agree_on_random_networks(nodes, seed):
    made = wdn_gym.generate(nodes, seed)
    steps = np.random.default_rng(seed).choice([-1, 0, 1], (40, len(made.feasible_design)), p=[0.05, 0.75, 0.2])
    steps[0] = 0
    assert assert_agreement(made.problem, (made.feasible_design + steps).clip(0, made.problem.n_options - 1))


BRANCH = "[JUNCTIONS]\nK 0 2\n[PIPES]\nM5 K J2 200 100 110\n"
FEATURES = {
    "minor loss": hamlet(("110  0  Open", "110  8  Open")),
    "darcy": hamlet(("H-W", "D-W"), (" 110 ", " 0.1 ")),
    "laminar and transitional": hamlet(("H-W", "D-W\nViscosity 60"), (" 110 ", " 0.1 ")),
    "closed": hamlet(("80   110  0  Open", "80 110 0 Closed")),
    "check valve": hamlet(("80   110  0  Open", "80 110 0 CV")),
    "two sources": hamlet(more="[RESERVOIRS]\nR2 52\n[PIPES]\nM5 R2 J2 400 100 110\n"),
    "tank": hamlet(more="[TANKS]\nT 48 3 0 6 10 0\n[PIPES]\nM5 T J2 400 100 110\n"),
    "prv": hamlet(more=BRANCH + "[VALVES]\nV J1 K 150 PRV 50 1\n"),
    "psv": hamlet(more=BRANCH + "[VALVES]\nV J1 K 150 PSV 42 1\n"),
    "fcv": hamlet(more=BRANCH + "[VALVES]\nV J1 K 150 FCV 5 3\n"),
    "fcv to a dead end": hamlet(more="[JUNCTIONS]\nK 0 2\n[VALVES]\nV J1 K 150 FCV 5 0\n"),
    "psv to a dead end": hamlet(more="[JUNCTIONS]\nK 0 2\n[VALVES]\nV J1 K 150 PSV 40 0\n"),
    "emitters": hamlet(more=BRANCH + "[EMITTERS]\nJ2 0.2\nK 0.4\n"),
    "emitters of leaks": hamlet(("H-W", "H-W\nEmitter Exponent 1.18"), more="[EMITTERS]\nJ2 0.02\nJ1 0.03\n"),
    "emitters of brine": hamlet(("H-W", "H-W\nSpecific Gravity 1.2"), more="[EMITTERS]\nJ2 0.5\n"),
    "emitters in gpm": hamlet(
        ("LPS", "GPM"), ("SRC  58", "SRC  158"), ("H-W", "H-W\nSpecific Gravity 1.2"), more="[EMITTERS]\nJ2 20000\n"
    ),
    "tcv": hamlet(more=BRANCH + "[VALVES]\nV J1 K 150 TCV 30 0\n"),
    "pump by point": hamlet(more=BRANCH + "[PUMPS]\nP J1 K HEAD C\n[CURVES]\nC 15 12\n"),
    "pump by curve": hamlet(
        more=BRANCH + "[PUMPS]\nP J1 K HEAD C SPEED 0.9\n[CURVES]\nC 0 20\nC 10 17\nC 20 10\nC 30 1\n"
    ),
    "pump by power": hamlet(more=BRANCH + "[PUMPS]\nP J1 K POWER 2\n"),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_heads_agree_with_each_kind_of_part(own, feature):
    problem = own(FEATURES[feature])
    assert assert_agreement(problem, random_designs(problem, 300)) > 20


@pytest.mark.parametrize(
    ("more", "name"),
    [
        (BRANCH + "[VALVES]\nV J1 K 150 PBV 5 0\n", "PBV valve 'V'"),
        ("[EMITTERS]\nJ2 0.2\n[OPTIONS]\nBackflow Allowed No\n", "emitters without backflow"),
        (DAY + "[RULES]\nRULE 1\nIF PIPE M1 SETTING > 3\nTHEN PIPE M4 STATUS IS CLOSED\n", "a pipe's setting"),
    ],
)
def test_what_it_does_not_cover_is_named(own, caplog, more, name):
    problem = own(hamlet(more=more))
    with pytest.raises(wdn_gym.InputError, match=name):
        problem.evaluate(problem.n_options - 1, "fast")
    with caplog.at_level(logging.WARNING):
        assert wdn_gym.Search(problem, engine="auto").engine == "epanet"
    assert name in caplog.text


def test_a_lane_that_does_not_converge_goes_to_epanet_and_is_counted():
    problem = wdn_gym.load("HAN")
    engine, designs = Engine(problem, "fast"), random_designs(problem, 5)
    engine.worker().net.layout.row_demand[:] = np.nan
    assert engine.score(designs) == pytest.approx(Engine(problem, "epanet").score(designs))
    assert engine.fallbacks == 5


def test_compiled_code_has_a_home_when_the_cache_cannot_be_made(write, tmp_path):
    blocked = os.environ | {"NUMBA_CACHE_DIR": str(write("a-file", "") / "cache"), "TMPDIR": str(tmp_path)}
    script = "from wdn_gym.compiled.cache import cache_folder; print(cache_folder())"
    assert subprocess.check_output([sys.executable, "-c", script], env=blocked, text=True).startswith(
        str(tmp_path / "wdn-gym-")
    )


def test_a_design_that_only_the_fast_engine_passes_is_not_reported(own):
    optimum = wdn_gym.solve(own(), budget=500)
    problem = own(min_pressure=own().evaluate(optimum.design).solution.pressure[0, :3].min() + 1e-4)
    Engine(problem, "fast").worker().net.source_head[:] += 1e-3
    assert problem.evaluate(optimum.design, "fast").feasible
    run = wdn_gym.solve(problem, budget=500)
    assert run.feasible
    assert run.cost > optimum.cost

import math

import numpy as np
import pytest
from support import SHARED, TWELVE, needs_shared, read_rows

import wdn_gym

LINE = "[JUNCTIONS]\nA 10 20\nB 5 10\n[RESERVOIRS]\nR 60\n"
LINE += "[PIPES]\n1 R A 1000 300 120\n2 A B 500 150 120\n[OPTIONS]\nUnits LPS\n"


def loss(length, diameter, flow):
    """Hazen–Williams in metres, from EPANET's constant for feet."""
    return 4.727 * length * (flow / 0.028317) ** 1.852 / (120**1.852 * (diameter / 0.3048) ** 4.871)


@needs_shared
@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize("name", TWELVE)
def test_scores_match_the_benchmark_authors_evaluator(name, engine):
    rows = read_rows(SHARED / "benchmarks" / "vectors" / f"{name}.csv")
    ours = wdn_gym.load(name).evaluate_many([list(map(int, row["design"].split())) for row in rows], engine)
    theirs = {key: np.array([float(row[key]) for row in rows]) for key in ("cost", "violation", "resilience")}
    assert ours["cost"] == pytest.approx(theirs["cost"], rel=2e-6)
    assert ours["violation"] == pytest.approx(theirs["violation"], rel=0.01, abs=0.01)
    assert ours["resilience"] == pytest.approx(theirs["resilience"], rel=2e-4, abs=2e-4)
    assert ((ours["violation"] == 0) == (theirs["violation"] == 0)).all()


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_every_objective_matches_arithmetic(own, engine):
    result = own(LINE, "diameter,cost\n150,2\n300,5\n").evaluate([1, 0], engine)
    first, second = loss(1000, 0.3, 0.03), loss(500, 0.15, 0.01)
    spare = np.array([60 - first - 40, 60 - first - second - 35])
    power = 30 * 60 - 20 * 40 - 10 * 35
    shear = 9810 * np.array([0.3 / 4 * first / 1000, 0.15 / 4 * second / 500])
    assert shear[0] < 1.12 < shear[1]  # The second pipe cleans itself.
    assert result.cost == 6000
    assert result.todini == pytest.approx(spare @ [20, 10] / power, rel=1e-5)
    assert result.resilience == pytest.approx(spare @ [20 * 0.75, 10] / power, rel=1e-5)
    assert result.head_excess == pytest.approx((spare - 5).sum(), rel=1e-5)
    assert result.discolouration == pytest.approx((2.24 - 2 * shear[0]) * math.pi * 0.3 * 1000, rel=1e-4)


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_a_pump_counts_with_its_hydraulic_power(own, engine):
    pumped = LINE.replace("R 60", "W 20\n[JUNCTIONS]\nR 0 0\n[CURVES]\nK 30 40\n[PUMPS]\nU W R HEAD K")
    sizes = "diameter,cost\n150,2\n300,5\n"
    by_gravity = own(LINE, sizes).evaluate([1, 0], engine)
    assert own(pumped, sizes).evaluate([1, 0], engine).todini == pytest.approx(by_gravity.todini, rel=1e-4)


def test_discolouration_goes_by_the_days_peak_and_head_excess_by_the_hour(own):
    day = LINE + "[PATTERNS]\n1 0.5 1.1\n[TIMES]\nDuration 24:00\nPattern Timestep 12:00\n"
    whole, night, peak = (own(day, "size,cost\n150,2\n300,5\n", at=at).evaluate([1, 0]) for at in (None, 0, 12))
    assert whole.discolouration == pytest.approx(peak.discolouration)
    assert whole.discolouration < night.discolouration
    assert whole.head_excess == pytest.approx(12 * night.head_excess + 12 * peak.head_excess)
    assert whole.resilience == pytest.approx(peak.resilience)


def test_a_score_does_not_depend_on_the_design_before():
    problem = wdn_gym.load("HAN")
    first = problem.evaluate([4] * 34)
    problem.evaluate([0] * 34)
    assert problem.evaluate([4] * 34) == first


def test_anytown_runs_for_a_day_and_can_be_met():
    problem = wdn_gym.load("anytown")
    assert problem.network.duration == 24 * 3600
    assert problem.evaluate(problem.n_options - 1).feasible
    assert not problem.evaluate(0 * problem.n_options).feasible

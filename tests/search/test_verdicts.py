"""Rules, penalties and records, on designs that the test scripts, with answers by arithmetic."""

import itertools
import math
from dataclasses import replace

import gymnasium
import numpy as np
import pytest

import wdn_gym
from wdn_gym import Anneal, Designs, Greedy, Improving, Outcome, Penalty, Search, Threshold
from wdn_gym.solving.runs import trace_of
from wdn_gym.solving.verify import candidates_of, first_feasible

TLN = wdn_gym.load("TLN")
SOUND, DEARER, CHEAPER = [12] * 8, [13] + [12] * 7, [12] * 7 + [11]  # All three are feasible.
SHORT, SHORTER = [8] * 8, [7] * 8  # These lack pressure.


def started(first, **options):
    search = Search(TLN, **options)
    search.reset([0], [first])
    return search


def outcomes(search, *designs):
    found = []
    for design in designs:
        search.step(Designs(np.array([design])))
        found.append(Outcome(search.outcome[0]))
    return found


def always(design, calls=None):
    def heuristic(_, lane, rng):
        if calls is not None:
            calls.append(lane.evaluations)
        return design

    return heuristic


def test_an_equal_design_is_accepted_but_is_no_new_best():
    search = started(SOUND, acceptance="improving")
    assert outcomes(search, SOUND, DEARER, CHEAPER, CHEAPER) == [
        Outcome.ACCEPTED,
        Outcome.REJECTED,
        Outcome.BEST,
        Outcome.ACCEPTED,
    ]
    assert search.live.progress.best_at[0] == 4


@pytest.mark.parametrize("waiting", [[DEARER] * 3, [DEARER, SOUND, DEARER]])
def test_the_threshold_opens_after_exactly_its_patience(waiting):
    search = started(SOUND, acceptance=Threshold(margin=0.5, patience=3))
    assert outcomes(search, *waiting, DEARER)[2:] == [Outcome.REJECTED, Outcome.ACCEPTED]


@pytest.mark.parametrize("length", [1, 2, 7, 16])
def test_the_margin_fades_by_heuristics_applied_and_a_new_best_restores_it(length):
    """The dearer design is within three sixths of the margin, and not within two: 28 heuristics shut it out."""
    rise = TLN.evaluate(DEARER).cost / TLN.evaluate(CHEAPER).cost - 1
    rule = Threshold(margin=rise * 6 / 2.5, fade=42, strict=True)
    search = started(SOUND, heuristics=[always(DEARER)], acceptance=rule)
    outcomes(search, *[SOUND] * 50, CHEAPER)
    for step in range(1, 35):
        search.step(wdn_gym.Chain(np.zeros((1, length), int)))
        assert search.outcome[0] == (Outcome.ACCEPTED if step * length < 28 else Outcome.REJECTED)


@pytest.mark.parametrize("name", ["HAN", "BIN"])
def test_a_strict_rule_takes_no_second_solution_of_a_design_for_an_improvement(name):
    rule = Threshold(margin=0, strict=True, penalty=Penalty(per_violation=1e6, resilience_bonus=1e4))
    search = Search(wdn_gym.load(name), 16, heuristics=["step_one"], acceptance=rule, start="random", engine="fast")
    search.reset(range(16))
    for _ in range(150):
        search.step(wdn_gym.Hold(np.zeros(16, int), 20))
        search.step(Designs(search.designs("current").copy()))
        assert (search.outcome == Outcome.REJECTED).all()


def test_a_resilience_bonus_pays_for_a_dearer_design():
    sound, dearer = TLN.evaluate(SOUND), TLN.evaluate(DEARER)
    even = (dearer.cost - sound.cost) / (dearer.resilience - sound.resilience)
    for factor, outcome in ((0.9, Outcome.REJECTED), (1.1, Outcome.BEST)):
        search = started(SOUND, acceptance=Improving(penalty=Penalty(resilience_bonus=factor * even)))
        assert outcomes(search, DEARER) == [outcome]


def test_until_a_design_is_feasible_an_adaptive_penalty_minds_only_the_violation():
    for rise, outcome in ((0, Outcome.REJECTED), (0.01, Outcome.BEST)):
        search = started(SHORTER, acceptance=Improving(penalty=Penalty(weight=1e-6, rise=rise)))
        assert outcomes(search, SHORT) == [outcome]


def test_the_weight_rises_while_infeasible_and_falls_while_feasible():
    search = started(SOUND, acceptance=wdn_gym.AllMoves(penalty=Penalty(weight=0.02, rise=0.1, fall=3)))
    outcomes(search, SHORT, SHORT, SOUND, SHORT)
    point = search.lane(0).current
    assert (point.objective - point.cost) / point.violation == pytest.approx(
        0.02 * 1.1**2 / 1.3 * TLN.evaluate(SOUND).cost
    )


def test_the_temperature_falls_geometrically():
    search = started(SOUND, acceptance=Anneal(hot=2, cold=0.02), budget=20)
    outcomes(search, *[SOUND] * 19)
    scheduled = 2 * 0.01 ** (np.arange(1, 20) / 20) * TLN.evaluate(SOUND).cost / 8
    assert np.array(trace_of(search, 0).controls)[1:, 0] == pytest.approx(scheduled)


def test_a_lane_that_has_strayed_goes_back_to_its_best():
    rule = Anneal(screen=False, retreat=3, penalty=Penalty(weight=1e-6, rise=0.001))
    search, visited = started(SOUND, heuristics=[always(SHORT)], acceptance=rule), []
    for _ in range(5):
        search.step(np.zeros(1, int))
        visited.append(search.designs("current")[0].tolist())
    assert visited == [SHORT, SHORT, SHORT, SOUND, SHORT]


@pytest.mark.parametrize(
    ("design", "memory", "draws"),
    [(SOUND, False, [40, 40]), (DEARER, False, [40, 40]), (SHORT, False, [1, 1]), (SHORT, True, [1, 40])],
    ids=["unchanged", "too dear", "forgotten", "remembered"],
)
def test_the_screen_draws_again_what_cannot_be_accepted(design, memory, draws):
    calls, rule = [], Anneal(hot=1e-6, cold=1e-6, memory=memory, penalty=Penalty(weight=10))
    search = started(SOUND, heuristics=[always(design, calls)], acceptance=rule)
    search.step(wdn_gym.Hold(np.zeros(1, int), 2))
    assert [calls.count(1), calls.count(2)] == draws
    assert search.evaluations[0] == 3


def test_a_mix_draws_heuristics_by_weight():
    search = started(SOUND, heuristics=["step_one", "swap", "change_one"], acceptance="all", budget=4001)
    search.step(wdn_gym.Mix(np.array([1, 0, 3]), 4000))
    assert np.array(trace_of(search, 0).usage).sum(axis=0) / 4000 == pytest.approx([0.25, 0, 0.75], abs=0.03)


def test_the_curve_has_only_feasible_costs():
    search = started(SHORT, acceptance="all", budget=4)
    outcomes(search, SHORT, SOUND, CHEAPER)
    steps = [cost for cost, _ in itertools.groupby(trace_of(search, 0).curve)]
    assert steps == [None, TLN.evaluate(SOUND).cost, TLN.evaluate(CHEAPER).cost]


def test_after_greedy_the_solution_is_that_of_the_design_taken():
    search = started(SOUND, heuristics=[always([11] * 8), always(DEARER)], acceptance="improving")
    search.step(Greedy())
    assert search.lane(0).solution.head == pytest.approx(TLN.evaluate([11] * 8).solution.head, abs=1e-3)


def test_crossover_draws_on_earlier_leaders():
    search = started(SOUND, heuristics=["crossover"], acceptance="improving")
    leaders = [[11] * pipes + [12] * (8 - pipes) for pipes in range(1, 9)]
    leaders += [[11] * (8 - pipes) + [10] * pipes for pipes in range(1, 8)]
    assert set(outcomes(search, *leaders)) == {Outcome.BEST}
    crossed = []
    for _ in range(200):
        search.step(np.zeros(1, int))
        crossed.append(search.designs("trial")[0].min() >= 10)
    assert np.mean(crossed) > 0.6  # The pool began with random designs, most of whose pipes are smaller.


def test_the_reward_for_the_current_design_prices_a_metre_at_a_tenth_of_the_dearest():
    env = gymnasium.make("WDN/TLN-v0", heuristics=[always(SHORT)], acceptance="all", reward="current")
    env.reset(seed=0, options={"design": SOUND})
    short, dearest = TLN.evaluate(SHORT), TLN.evaluate([13] * 8).cost
    value = short.cost + 0.1 * dearest * short.violation
    assert env.step(0)[1] == pytest.approx(math.log(TLN.evaluate(SOUND).cost / value))


@pytest.mark.parametrize("passed", [1, 2, 7, 20])
def test_a_run_that_has_seen_a_feasible_design_ends_with_one(passed):
    """EPANET is made to fail every best after the first few, as it may when one junction stays at its limit."""
    problem = wdn_gym.load("BIN")
    search = wdn_gym.Search(problem, heuristics="guided", acceptance="improving", budget=400)
    search.reset([0])
    bests = {search.scores()[0][0]: None}
    while not search.done[0]:
        search.step([search.heuristics.index("step_one")])
        bests[search.scores()[0][0]] = None
    costs = list(bests)
    results = (problem.evaluate(design) for design in candidates_of(search, 0))
    result = first_feasible(replace(r, violation=r.violation + (r.cost < costs[passed - 1] - 0.01)) for r in results)
    assert len(costs) > 2 * passed
    assert result.feasible
    assert result.cost <= costs[(passed - 1) // 2] + 0.01

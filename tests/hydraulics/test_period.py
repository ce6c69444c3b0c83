"""The fast engine over a period, against EPANET 2.3 reading the same file by itself."""

import logging

import numpy as np
import pytest
from days import SIZES, random_day
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DAY, epanet_2_3, fire_by_fire, hamlet, random_designs, shipped_networks

import wdn_gym
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.problem.reopening import simulate
from wdn_gym.speed.days import day_of

SECONDS, METRES = 20, 5e-3  # A tank that creeps towards a level turns a tenth of a millimetre into seconds.


def run(problem, designs):
    """The solutions, and for each design a row a moment of the time and the tanks' heads."""
    engine = Engine(problem, "fast", logged_steps=5000)
    solved = engine.score_and_solve(designs)[1]
    assert engine.fallbacks == 0
    logs = engine.worker().solve_fast.bundle.period.log[: len(designs)]
    return solved, [log[: np.isnan(log[:, 0]).argmax()] for log in logs]


def course_of(problem, truth):
    network = problem.network
    course = np.column_stack([truth.times, *(truth.head[network.node_ids[node]] for node in network.storage)])
    return course[course[:, 0] <= network.duration]


def on_a_knife_edge(problem, course):
    """The first moment at which EPANET has a tank within a hair of empty but not at it, or else their number.

    It draws from that tank for one more step or not, according to the side on which the hair lies.
    """
    tanks = problem.network.nodes[list(problem.network.storage)]
    above = abs(course[:, 1:] - tanks["elevation"] - tanks["min_level"])
    return next(iter(np.flatnonzero(((above > 1e-11) & (above < 1e-4)).any(axis=1))), len(course))


def assert_same_day(problem, design, head, flow, course):
    """Returns whether the whole day could be compared."""
    truth = epanet_2_3(problem.to_inp(design)) or epanet_2_3(problem.to_inp(design), ACCURACY=1e-5)
    if truth is None:
        return False
    wanted = course_of(problem, truth)
    kept = on_a_knife_edge(problem, wanted)
    assert course[:kept, 0] == pytest.approx(wanted[:kept, 0], abs=SECONDS)
    assert course[:kept, 1:] == pytest.approx(wanted[:kept, 1:], abs=METRES)
    if kept < len(wanted):
        return False
    assert len(course) == kept
    network = problem.network
    assert head == pytest.approx([truth.head[name][:kept].min() for name in network.node_ids], abs=METRES)
    greatest = [abs(truth.flow[name][:kept]).max() for name in network.link_ids]
    assert abs(flow) == pytest.approx(greatest, rel=2e-3, abs=2e-3 * max(greatest))
    return True


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_levels_and_switching_times_agree_on_random_days(own, seed):
    problem = own(random_day(seed), SIZES, min_pressure=20)
    designs = random_designs(problem, 3, seed)
    solved, courses = run(problem, designs)
    for lane, design in enumerate(designs):
        assert_same_day(problem, design, solved.head[lane, 0], solved.flow[lane, 0], courses[lane])


def test_most_random_days_are_compared_to_their_end_and_have_events(own):
    whole, events = [], []
    for seed in range(30):
        problem = own(random_day(seed), SIZES, min_pressure=20)
        designs = random_designs(problem, 1, seed)
        solved, (course,) = run(problem, designs)
        whole.append(assert_same_day(problem, designs[0], solved.head[0, 0], solved.flow[0, 0], course))
        events.append(np.count_nonzero(course[:, 0] % 60))
    assert np.mean(whole) > 0.6
    assert np.median(events) >= 5


def test_nearly_all_random_days_agree_with_rules_emitters_and_every_valve(own):
    """Rules that undo one another can magnify a second's rounding, and a PSV in a loop can be left to EPANET."""
    verdicts = []
    for seed in range(60):
        problem = own(random_day(seed, with_rules=True), SIZES, min_pressure=20)
        designs = random_designs(problem, 1, seed)
        try:
            solved, (course,) = run(problem, designs)
            verdicts.append(assert_same_day(problem, designs[0], solved.head[0, 0], solved.flow[0, 0], course))
        except AssertionError:
            verdicts.append(None)
    assert verdicts.count(None) <= 8
    assert verdicts.count(True) >= 25


@pytest.mark.parametrize("name", ["BWSN_Network_1", "MICROPOLIS_v1"])
def test_public_networks_with_rules_agree_over_a_day(name):
    problem = day_of(name).as_built()
    fast, epanet = (problem.evaluate(0 * problem.n_options, engine) for engine in ("fast", "epanet"))
    served = np.flatnonzero(problem.network.has_demand)
    assert len(problem.network.rule_base.rules)
    assert fast.solution.head[0, served] == pytest.approx(epanet.solution.head[0, served], abs=METRES / 0.3048)
    assert problem._engine("fast").fallbacks == 0


@pytest.mark.parametrize("name", ["ky5", "ky8", "ky14"])
def test_pumps_of_constant_power_stall_and_start_again_as_in_epanet(name):
    problem = day_of(name).as_built()
    design = 0 * problem.n_options
    solved, (course,) = run(problem, design[None])
    served = np.flatnonzero(problem.network.has_demand)
    assert course[:, 1:] == pytest.approx(simulate(problem).levels[:, 1:], abs=0.02)
    assert solved.head[0, 0, served] == pytest.approx(problem.evaluate(design).solution.head[0, served], abs=0.02)


@pytest.mark.parametrize("name", ["Anytown", "Net3", "ky6"])
def test_public_networks_agree_over_a_day(name):
    problem = day_of(name).as_built()
    design = np.zeros(len(problem.decisions), int)
    solved, (course,) = run(problem, design[None])
    assert assert_same_day(problem, design, solved.head[0, 0], solved.flow[0, 0], course)
    assert wdn_gym.Search(problem).engine == "fast"


def test_a_lane_does_not_depend_on_its_neighbours_or_on_the_run_before(own):
    problem = own(random_day(3), SIZES, min_pressure=20)
    designs = random_designs(problem, 40)
    together = problem.evaluate_many(designs, "fast")
    for name, values in problem.evaluate_many(designs[::-7], "fast").items():
        assert values.tolist() == together[name][::-7].tolist()


def file_of(tables, top=""):
    return f"""version = 2
limits_only = true
network = "net.inp"
{top}
[limits]
min_pressure = 32
max_pressure = 45
max_velocity = 1
[catalogs.new]
diameters = [150, 200, 250]
unit_costs = [42, 61, 80]
[[decisions]]
action = "size"
{tables}
"""


@pytest.mark.parametrize("top", ["", 'at = "13:20"', 'at = "0:00"'])
@pytest.mark.parametrize("seed", range(4))
def test_all_scores_agree_with_load_cases_and_limits_on_tanks(write, top, seed):
    write("net.inp", random_day(seed))
    tables = '[[cases]]\nname = "draw"\nextra_demand = { J5 = 12 }\n' + ("" if top else "[tanks]\nrefill = true\n")
    problem = wdn_gym.load(write("p.toml", file_of(tables, top + "\nbase_case = true")))
    designs = random_designs(problem, 16)
    fast, truth = (problem.evaluate_many(designs, engine) for engine in ("fast", "epanet"))
    assert truth["violation"].any()
    for name in truth:  # One design may meet a knife edge.
        assert np.isclose(fast[name], truth[name], rtol=5e-3, atol=5e-3).sum() >= 15, name


def test_a_fire_finds_the_tanks_and_pumps_as_the_day_has_left_them(write):
    days = (text for text in map(random_day, range(100)) if "NODE J4" not in text and "PU CLOSED IF" in text)
    write("net.inp", next(days))
    problem = wdn_gym.load(write("p.toml", file_of("[fire]\nflow = 25\nmin_pressure = 10", 'at = "18:00"')))
    design = problem.n_options - 2
    hydrants = [problem.network.node_ids[node] for node in problem.scenarios.events["node"]]
    truth = fire_by_fire(problem.to_inp(design), dict.fromkeys(hydrants, 25), 18 * 3600)
    found = problem.evaluate(design, "fast").findings["hydrant_head"] * 0.3048
    assert found == pytest.approx([truth[name][name] for name in hydrants], abs=METRES)


def test_a_full_tank_spills_exactly_where_epanet_lets_it(own):
    rng = np.random.default_rng(0)
    spills = []
    for _ in range(60):
        ground, least, most, diameter = rng.uniform([30, 0, 3, 3], [40, 1, 6, 8]).round(1)
        tank = (
            f"[TANKS]\nT {ground} 2 {least} {most} {diameter} 0\n[PIPES]\nM5 J1 T 100 100 110\n[TIMES]\nDuration 48\n"
        )
        text = hamlet(more=tank)
        spills.append(epanet_2_3(text).flow["M5"][-1] > 0.01)
        assert [not storage.stops_filling for storage in own(text).network.storage.values()] == spills[-1:]
    assert 0 < sum(spills) < 20


def test_a_search_over_a_day_ends_feasible_by_epanet(own):
    problem = own(hamlet(more=DAY + "[TANKS]\nT 48 3 0 6 10 0\n[PIPES]\nM5 T J2 400 100 110\n"), min_pressure=24)
    designs = np.indices(problem.n_options).reshape(len(problem.decisions), -1).T
    scores = problem.evaluate_many(designs)
    assert wdn_gym.solve(problem, budget=2000, engine="fast").cost == scores["cost"][scores["violation"] == 0].min()


@pytest.mark.parametrize("name", ["ky9", "ky10"])
def test_epanet_is_used_where_it_stalls_a_pump(own, caplog, name):
    text = shipped_networks()[f"epyt/{name}.inp"].read_bytes().replace(b"[END]", b"[TIMES]\nDuration 24\n[END]")
    problem = own(text, "diameter (in),unit_cost\n6,58\n12,112\n", min_pressure="20 psi", action="replace")
    with caplog.at_level(logging.WARNING):
        assert wdn_gym.hydraulics.engine.resolve(problem, "auto") == "epanet"
    assert "stalls a pump" in caplog.text


@pytest.mark.parametrize(("name", "engine"), [("ky6", "fast"), ("ky5", "fast"), ("ky10", "epanet")])
def test_a_town_that_is_sized_anew_is_not_judged_by_its_largest_pipes_alone(name, engine):
    assert wdn_gym.hydraulics.engine.resolve(day_of(name), "auto") == engine


def test_epanet_has_the_last_word_on_a_day(own, monkeypatch):
    """The fast engine is given a reservoir that is far too high, so that it passes the smallest pipes."""
    problem = own(hamlet(more=DAY), min_pressure=20)
    honest = wdn_gym.solve(problem, budget=1000, engine="epanet")
    new_period = wdn_gym.hydraulics.engine.new_period

    def flattering(*arguments):
        period = new_period(*arguments)
        period.first_heads[:] += 300
        return period

    monkeypatch.setattr(wdn_gym.hydraulics.engine, "new_period", flattering)
    run = wdn_gym.solve(own(hamlet(more=DAY), min_pressure=20), budget=1000, engine="fast")
    assert run.feasible
    assert run.evaluations > 1000
    assert run.cost >= honest.cost


@pytest.mark.parametrize("tank", ["48 3 0 6 1e-200 0", "48 3 0 6 0 0", "48 3 3 3 10 0", "48 3 0 6 10"])
def test_odd_tanks_are_as_epanet_has_them(own, tank):
    problem = own(hamlet(more=DAY + f"[TANKS]\nT {tank}\n[PIPES]\nM5 T J2 400 100 110\n"), min_pressure=40)
    design = problem.n_options - 1
    assert problem.evaluate(design, "fast").violation == pytest.approx(problem.evaluate(design).violation, abs=1e-3)


def test_a_flat_volume_curve_bars_the_fast_engine_only_over_a_period(own):
    tank = "[TANKS]\nT 48 3 0 6 10 0 F\n[PIPES]\nM5 T J2 400 100 110\n[CURVES]\nF 0 50\nF 6 50\n"
    moment = own(hamlet(more=tank), min_pressure=40)
    assert moment.evaluate([0] * 5, "fast").violation == pytest.approx(moment.evaluate([0] * 5).violation, abs=1e-3)
    with pytest.raises(wdn_gym.InputError, match="volume curve"):
        own(hamlet(more=DAY + tank)).evaluate([0] * 5, "fast")

"""Schedules, pumps and tanks as decisions: both engines, the design's file, and plain EPANET on that."""

import difflib
import json
import math

import numpy as np
import pytest
from pumped import ENLARGE, PIPES, PUMP, SCHEDULE, TANK, VILLAGE, energy_report, problem_file, village
from support import epanet_2_3, needs_shared, random_designs, read_rows

import wdn_gym
from wdn_gym import InputError
from wdn_gym.problem.verdict import verdict_on

A_DAY = "[energy]\ndays = 1\n"
ANY_STARTS = SCHEDULE + "max_starts = 12\n"
DUPLICATES = PIPES + 'action = "duplicate"\n'
FIRE = '[fire]\nflow = 10\nmin_pressure = "25 m"\nhours = 2\n'
MIXES = {
    "schedule": [SCHEDULE],
    "pump": [PUMP],
    "tank": [TANK],
    "enlarge": [ENLARGE],
    "all": [TANK, ANY_STARTS, DUPLICATES, ENLARGE, PUMP],
    "fires": [PIPES, TANK, ANY_STARTS, PUMP, FIRE],
}
NIGHT = [1] * 7 + [0] * 5 + [1] * 3 + [0] * 6 + [1] * 3


@pytest.mark.parametrize("top", ["limits_only = true", ""])
@pytest.mark.parametrize("mix", MIXES)
def test_both_engines_score_a_design_as_epanet_does_its_file(pumped, mix, top):
    problem = pumped(*MIXES[mix], "[rules]\ndays = 3\n", A_DAY, top=top, inp=village(("Price 0.05", "Price 5")))
    designs = random_designs(problem, 8)
    together = problem.evaluate_many(designs, "fast")
    for number, design in enumerate(designs):
        written = verdict_on(problem, design).result
        for cost, violation in (
            (problem.evaluate(design).cost, problem.evaluate(design).violation),
            (together["cost"][number], together["violation"][number]),
        ):
            assert (violation == 0) == written.feasible
            if not written.course.low_at:  # What follows once a tank has emptied turns on a second.
                assert (cost, violation) == pytest.approx((written.cost, written.violation), rel=1e-3, abs=5e-3)
        if written.violation < 1e3:
            assert written.energy_cost == pytest.approx(energy_report(problem.to_inp(design))[0], rel=1e-3)


def test_a_score_does_not_depend_on_the_design_before(pumped):
    problem = pumped(*MIXES["all"])
    designs = random_designs(problem, 20)
    for engine in ("epanet", "fast"):
        forth, back = (problem.evaluate_many(order, engine) for order in (designs, designs[::-1]))
        assert all(forth[name].tolist() == back[name][::-1].tolist() for name in ("cost", "violation"))


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("HEAD lift", "HEAD lift PATTERN day")],
        [("[ENERGY]", "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME > 3 AM\nTHEN PUMP U STATUS IS CLOSED\n[ENERGY]")],
        [("[ENERGY]", "[STATUS]\nU Closed\n[ENERGY]"), ("Duration 24:00", "Duration 48:00")],
        [("Hydraulic Timestep 1:00", "Hydraulic Timestep 2:00\nReport Timestep 2:00")],
        [("2 AM", "11:30 PM"), ("\n", "\r\n"), ("[END]\r\n", "")],
    ],
)
def test_the_file_runs_the_pump_in_the_chosen_hours(pumped, changes):
    problem = pumped(SCHEDULE, inp=village(("6 14 0", "9 20 0"), *changes))
    run = epanet_2_3(problem.to_inp(NIGHT))
    assert [int(flow > 0) for flow in run.flow["U"]] == [NIGHT[time // 3600 % 24] for time in run.times]
    assert {7 * 3600, 15 * 3600, 21 * 3600} <= set(run.times)
    for engine in ("epanet", "fast"):
        lowest = problem.evaluate(NIGHT, engine).solution.head[0, problem.network.node_index["J3"]]
        assert lowest == pytest.approx(run.head["J3"].min(), abs=2e-3)


def test_only_what_is_decided_changes_in_the_file(pumped):
    problem = pumped(SCHEDULE, PUMP, TANK, ENLARGE)
    assert [decision.kind for decision in problem.decisions[23:]] == ["hour", "pump", "tank", "top", "enlarge"]
    text = problem.to_inp([*NIGHT, 1, 7, 2, 1]).decode()
    gone = [line[2:] for line in difflib.ndiff(VILLAGE.splitlines(), text.splitlines()) if line[0] == "-"]
    assert [line.split()[0] for line in gone] == ["TOWER", "U", "LINK", "LINK"]
    assert "; the old pump" in text
    rows = {line.split()[0]: line.split() for line in reversed(text.splitlines()) if len(line.split()) > 3}
    bottom, start, least, most, diameter = map(float, rows["NewTank1"][1:6])
    assert (bottom + most, start, least, rows["NewTank1_riser2"][1]) == (59, 2, 0, "J3")
    assert math.pi * diameter**2 / 4 * most == pytest.approx(500, rel=5e-3)
    assert math.pi * (float(rows["TOWER"][5]) ** 2 - 14**2) / 4 * 5.8 == pytest.approx(300, rel=2e-2)
    result = problem.evaluate([*NIGHT, 1, 7, 2, 1])
    assert result.cost - result.energy_cost == pytest.approx(4000 + 55000 + 20000)
    assert pumped(PUMP, TANK, ENLARGE).to_inp([0, 0, 1, 0]).decode() == VILLAGE


def test_starts_are_counted_round_the_clock(pumped):
    loose, tight = (pumped(SCHEDULE + f"max_starts = {most}\n") for most in (2, 1))
    assert loose.evaluate(NIGHT).feasible
    assert tight.evaluate(NIGHT).violation == verdict_on(tight, NIGHT).violation == 1


def test_a_schedule_may_not_live_off_the_tank(pumped):
    thrifty = [1] * 8 + [0] * 10 + [1] * 4 + [0] * 2
    levels = epanet_2_3(pumped(SCHEDULE).to_inp(thrifty)).head["TOWER"] - 52
    assert 0.3 < levels.min() <= levels[-1] < 2.4
    assert not pumped(SCHEDULE).evaluate(thrifty).feasible
    assert pumped(SCHEDULE, "[tanks]\nrefill = false\n").evaluate(thrifty).feasible
    assert pumped(SCHEDULE).evaluate([1] * 24).feasible
    assert not pumped(SCHEDULE, "[tanks]\nmay_fill = false\n").evaluate([1] * 24).feasible


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_solve_finds_the_best_schedule_of_one_start(pumped, engine):
    problem = pumped(SCHEDULE + "max_starts = 1\n", A_DAY)
    spells = [np.roll(np.arange(24) < length, first) * 1 for length in range(1, 24) for first in range(24)]
    scores = problem.evaluate_many(spells)
    best = spells[np.where(scores["violation"] == 0, scores["cost"], np.inf).argmin()]
    run = wdn_gym.solve(problem, budget=300, engine=engine)
    assert run.feasible
    assert run.cost == pytest.approx(energy_report(problem.to_inp(best))[0], rel=1e-3)


def test_solve_finds_the_best_pump_and_tank(pumped):
    problem = pumped(PUMP, TANK, ENLARGE, "[tanks]\nmin_level = 1.5\n", "[growth]\nfactor = 2.6\n")
    designs = np.indices(problem.n_options).reshape(4, -1).T
    scores = problem.evaluate_many(designs)
    assert scores["violation"][0] > 0
    assert wdn_gym.solve(problem, budget=1500).cost == pytest.approx(scores["cost"][scores["violation"] == 0].min())


def test_a_new_pump_is_held_to_its_curve_though_the_old_one_is_not(pumped):
    past = ("lift 45 55", "lift 1 90\nlift 5 88\nlift 9 84\nlift 12 80")
    same = PUMP.replace("[[25, 53]]", "[[1, 90], [5, 88], [9, 84], [12, 80]]").replace(", efficiency = 85", "")
    problem = pumped(same, inp=village(past), top="")
    for judge in (problem.evaluate, lambda d: problem.evaluate(d, "fast"), lambda d: verdict_on(problem, d).result):
        assert (judge([0]).feasible, judge([1]).feasible) == (True, False)


def test_solve_hands_over_a_sound_design_with_its_schedule(cli, write, browse, tmp_path):
    write("net.inp", VILLAGE)
    tables = PIPES, SCHEDULE, PUMP.replace("9000", "1"), TANK, '[fire]\nflow = 10\nmin_pressure = "14 m"\n'
    path = write("p.toml", problem_file(*tables, top=""))
    figures = json.loads(cli("solve", path, "--budget", 600, "--out", "out", "--json").out)
    assert figures["energy_cost_per_day"] == pytest.approx(
        energy_report((tmp_path / "out/design.inp").read_bytes())[0], rel=1e-3
    )
    assert [int(row["pump U"]) for row in read_rows("out/pumping.csv")] == figures["design"][3:27]
    assert float(read_rows("out/schedule.csv")[-1]["cost"]) == pytest.approx(figures["capital_cost"])
    again = json.loads(cli("evaluate", path, "--design", str(figures["design"]), "--out", "again", "--json").out)
    assert (again["cost"], again["feasible"]) == (figures["cost"], True)
    page = browse(tmp_path / "out/report.html")
    assert all(words in page.inner_text("body") for words in ("Pumping schedule", "tariff", "tank TOWER", "To build"))


def test_a_network_is_scheduled_from_the_command_line(cli, write):
    options = "--action", "schedule", "--min-pressure", "20m", "--only-where-demand", "--json"
    figures = json.loads(cli("solve", write("net.inp", VILLAGE), *options, "--budget", 100).out)
    assert figures["feasible"]
    assert figures["energy_cost_per_day"] < energy_report(VILLAGE)[0]


MIXED_RULE = (
    "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME > 3 AM\nTHEN PUMP U STATUS IS OPEN\nAND PIPE P2 STATUS IS OPEN\n[ENERGY]"
)


@pytest.mark.parametrize(
    ("tables", "changes", "message"),
    [
        (SCHEDULE, [("Global Price 0.05", "")], "nobody gives a price"),
        (SCHEDULE, [("24:00", "30:00")], "whole days"),
        (SCHEDULE, [("[ENERGY]", MIXED_RULE)], "split it in two"),
        (SCHEDULE + 'pumps = ["P1"]\n', [], r"line \d+: 'P1' matches no pump.*a pipe or a valve"),
        (SCHEDULE + "max_start = 2\n", [], "line 9: unknown key 'max_start'. Did you mean 'max_starts'"),
        (SCHEDULE + 'release = ["P1"]\n', [], "no link that a control"),
        (SCHEDULE * 2, [], "two tables"),
        (SCHEDULE.replace("schedule", "shedule"), [], "the action is one of"),
        (PUMP.replace("[[25, 53]]", "[[25, 53], [40, 60]]"), [], "heads falling"),
        (PUMP.replace("= 85", "= 0.85"), [], "percentage such as 75"),
        (PUMP, [("HEAD lift", "POWER 30")], "constant power"),
        (TANK, [("24:00", "0")], "over a duration"),
        (TANK.replace("30000, ", ""), [], "one entry for each"),
        (TANK.replace("0.5 ML", "2 tons"), [], "units m3"),
        (TANK + "min_diameter = 40\n", [], "no tank has a diameter"),
        (ENLARGE + 'tanks = ["WELL"]\n', [], "matches no tank"),
    ],
)
def test_bad_equipment_is_refused_with_its_cause(pumped, tables, changes, message):
    with pytest.raises(InputError, match=message):
        pumped(tables, inp=village(*changes))


@needs_shared
@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize(
    ("hours", "cost"),
    [
        ("111111110011111111000110010100000011111000000000000000000000000010000100", 3578.67),  # Costa et al. (2016).
        ("011000000011100000000100000000000001101110000110111111110011101111000000", 3575.54),  # Souza's epanet-bb.
    ],
)
def test_a_published_schedule_has_its_published_cost(engine, hours, cost):
    result = wdn_gym.load("ATM").evaluate(list(map(int, hours)), engine)
    assert (round(result.cost, 2), result.violation) == (cost, 0)

"""Energy as a cost, and as a limit where it has no price."""

import json

import numpy as np
import pytest
from pumped import PIPES, VILLAGE, energy_report, village
from support import random_designs, shipped_networks

import wdn_gym
from wdn_gym import InputError
from wdn_gym.reports.breaches import breaches

A_DAY = "[energy]\ndays = 1\n"
DEAR = ("Price 0.05", "Price 5")  # So that the report's two decimals are enough.
FORMS = {
    "a curve and a tariff": [],
    "a pump's own price": [("Pump U Eff", "Pump U Price 7\nPump U Pattern day\nPump U Eff")],
    "one efficiency": [("Pump U Efficiency eff", "Global Efficiency 61")],
    "another speed": [("HEAD lift", "HEAD lift SPEED 1.1"), ("U OPEN", "U 1.1")],
    "constant power": [("HEAD lift", "POWER 40"), ("LPS", "GPM"), ("250 120", "10 120"), ("200 120", "8 120")],
    "late patterns": [("Duration 24:00", "Duration 37:00\nPattern Start 6:00")],
    "no duration": [("Duration 24:00", "Duration 0")],
    "brine": [("Units LPS", "Units LPS\nSpecific Gravity 1.2")],
    "straight into the tank": [("U WELL J1", "U WELL TOWER")],
    "a demand charge": [("Global Pattern", "Demand Charge 1\nGlobal Pattern")],
    "letter case": [("Global Pattern", "GLOBAL pattern"), ("Efficiency", "EFFIC")],
}


@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize("form", FORMS)
def test_the_cost_of_energy_is_that_of_epanets_report(pumped, form, engine):
    inp = village(DEAR, *FORMS[form])
    problem = pumped(PIPES, A_DAY, inp=inp).as_built()
    assert problem.evaluate([0, 0, 0], engine).energy_cost == pytest.approx(energy_report(inp)[0], rel=1e-3)


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_so_it_is_for_designs_of_net3(write, engine):
    text = shipped_networks()["epyt/Net3.inp"].read_text().replace("[END]", "[ENERGY]\nGlobal Price 12\n[END]")
    sizes = write("sizes.csv", "diameter (in),unit_cost\n20,225\n24,285\n30,380\n")
    problem = wdn_gym.load(write("net.inp", text), catalog=sizes, min_pressure=0, years=1, discount_rate=0)
    for design in random_designs(problem, 3):
        cost, kilowatt_hours = energy_report(problem.to_inp(design))
        assert problem.evaluate(design, engine).energy_cost == pytest.approx(365 * cost, rel=1e-3)
        assert sum(problem.evaluate(design).course.energy.values()) == pytest.approx(kilowatt_hours, rel=1e-3)


def test_a_cost_is_the_pipes_and_the_present_value_of_the_bills(pumped):
    problem = pumped(PIPES, energy_price=0.2, years=12, discount_rate="7%")
    result = problem.evaluate([3, 2, 3])
    yearly = 365 * 0.2 * energy_report(VILLAGE)[1]
    assert result.energy_cost == pytest.approx(sum(yearly / 1.07**year for year in range(1, 13)), rel=1e-3)
    assert result.cost - result.energy_cost == pytest.approx(1200 * 56 + 600 * 42)
    assert problem.evaluate_many([[3, 2, 3]])["cost"].tolist() == [result.cost]


def test_a_users_hourly_prices_go_by_the_clock(pumped):
    from_2_am = np.repeat([1, 1, 1, 3, 3, 3, 3, 3, 5, 5, 3, 1], 2) * 0.05
    own = pumped(PIPES, f"[energy]\nprice = {np.roll(from_2_am, 2).tolist()}\n")
    assert own.evaluate([3, 2, 3]).cost == pytest.approx(pumped(PIPES).evaluate([3, 2, 3]).cost)


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_solve_finds_the_least_whole_life_cost(pumped, engine):
    problem = pumped(PIPES, energy_price=0.6)
    designs = np.indices([5] * 3).reshape(3, -1).T
    scores = problem.evaluate_many(designs)
    costs = np.where(scores["violation"] == 0, scores["cost"], np.inf)
    assert costs.argmin() != np.where(scores["violation"] == 0, costs - scores["energy_cost"], np.inf).argmin()
    for method in ("anneal", "pretrained"):
        assert wdn_gym.solve(problem, method, budget=2500, engine=engine).cost == pytest.approx(costs.min())


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_energy_with_no_price_may_rise_by_a_tenth(pumped, engine):
    inp = village(("Global Price 0.05", ""), ("Duration 24:00", "Duration 240:00"))
    held = pumped(PIPES, "[rules]\ndays = 10\n", inp=inp, top="")
    free = pumped(PIPES, "[rules]\ndays = 10\nenergy_factor = 9\n", inp=inp, top="")
    verdicts = set()
    for size in range(5):
        design = [size, 2, 3]
        if free.evaluate(design).feasible:
            is_within = energy_report(held.to_inp(design))[1] <= 1.1 * energy_report(inp)[1]
            assert held.evaluate(design, engine).feasible == is_within
            assert is_within or "kWh a day" in breaches(held, held.evaluate(design))[0]
            verdicts.add(is_within)
    assert verdicts == {True, False}


def test_a_priced_first_day_may_not_live_off_the_tank(pumped):
    inp = village(("52 2.5", "52 4.9"), ("BELOW 2", "BELOW 4.8"), ("ABOVE 5", "ABOVE 5.9"), ("lift 45", "lift 20"))
    problem = pumped(PIPES, "[rules]\ndays = 1\n", inp=inp, top="")
    result = problem.evaluate([1, 2, 3])
    assert result.course.ending["TOWER"] < problem.evaluate([3, 2, 3]).course.ending["TOWER"] - 0.1
    assert "end the first period" in breaches(problem, result)[0]
    assert problem.evaluate([1, 2, 3], "fast").violation == pytest.approx(result.violation, abs=1e-3)
    assert problem.evaluate([3, 2, 3]).feasible


def test_the_summary_states_the_years_and_the_rate(cli, write):
    files = write("net.inp", VILLAGE), "--catalog", write("s.csv", "diameter,unit_cost\n200,42\n250,56\n")
    told = cli("evaluate", *files, "--min-pressure", "1m", "--years", 30, "--discount-rate", "4%").out
    assert "over 30 years at a discount rate of 4%" in told
    figures = json.loads(cli("evaluate", *files, "--min-pressure", "1m", "--json").out)
    assert figures["energy_cost_per_day"] == pytest.approx(energy_report(VILLAGE)[0], rel=1e-3)
    assert figures["cost"] == pytest.approx(figures["capital_cost"] + figures["energy_cost"])
    without = json.loads(cli("evaluate", *files, "--min-pressure", "1m", "--energy-price", 0, "--json").out)
    assert (without["cost"], without["kwh_per_day"]) == pytest.approx((figures["capital_cost"], figures["kwh_per_day"]))


def test_a_faulty_row_is_named_and_left_out(pumped):
    problem = pumped(PIPES, inp=village(("Pump U Eff", "Pump GONE Price 9\nPump U Eff")))
    assert "Pump GONE Price 9" in problem.warnings[0]
    assert problem.evaluate([3, 2, 3]).cost == pumped(PIPES).evaluate([3, 2, 3]).cost


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discount_rate": 5}, "0.05 or"),
        ({"energy_price": [1, 2]}, "24 for the hours"),
        ({"energy_price": -1}, "price"),
        ({"energy_price": 1, "at": "peak"}, "whole duration"),
    ],
)
def test_a_bad_price_is_refused(pumped, options, message):
    with pytest.raises(InputError, match=message):
        pumped(PIPES, **options)

"""A verdict does not depend on what was solved before it, or on where the time steps fall."""

from dataclasses import replace

import numpy as np
import pytest
from support import epanet_2_3, shipped_networks

import wdn_gym

LIFTED = """\
[JUNCTIONS]
LOW 0 10 day
IN 0 0
OUT 0 0
HIGH 30 10 day
[RESERVOIRS]
SRC 50
[TANKS]
TANK 60 5 0 10 30 0
[PIPES]
DELIVERY OUT HIGH 100 300 130
MAIN SRC LOW 1000 250 130
TWIN SRC LOW 1000 200 130
SUCTION LOW IN 10 300 130
RISER HIGH TANK 300 300 130
[PUMPS]
PUMP IN OUT POWER 25
[PATTERNS]
day 0.5 1 1.5 1
[TIMES]
Duration 3:00
[OPTIONS]
Units LPS
"""
DRAINING = """\
[JUNCTIONS]
J 0 20
[TANKS]
T 40 8 0 10 20 0
[PIPES]
P T J 100 300 130
[TIMES]
Duration {}
[OPTIONS]
Units LPS
"""
FILE = """version = 3
network = '{}'
limits_only = true
{}
[limits]
min_pressure = 20
only_where_demand = true
[catalogs.new]
diameters = [300]
unit_costs = [1]
[[decisions]]
action = "replace"
{}
"""


def with_events(problem, order):
    return replace(problem, scenarios=replace(problem.scenarios, events=problem.scenarios.events[order]))


@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize("at", ["", 'at = "0:00"', 'at = "2:00"'])
@pytest.mark.parametrize("network", ["lifted", "ky3"])
def test_each_scenario_is_judged_as_if_it_were_the_only_one(write, engine, at, network):
    text = LIFTED if network == "lifted" else shipped_networks()["epyt/ky3.inp"].read_text()
    write("net.inp", text.replace("[END]", "[TIMES]\nDuration 24:00\n[END]"))
    problem = wdn_gym.load(write("p.toml", FILE.format("net.inp", at, "[outages]\n[fire]\nflow = 30")))
    nothing, rng = [0] * len(problem.decisions), np.random.default_rng(0)
    count = len(problem.scenarios.events)
    usual = problem.evaluate(nothing, engine).findings["margin"].clip(-1e3)  # Below that, a junction is cut off.
    for order in [rng.permutation(count), rng.permutation(count), *rng.permutation(count)[:8, None]]:
        found = with_events(problem, order).evaluate(nothing, engine).findings["margin"].clip(-1e3)
        assert found == pytest.approx(usual[order], abs=1e-3)


@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize(
    ("duration", "seconds"), [("6:00", 21_600), ("5:59", 21_540), ("0:20", 1200), ("1:00:01", 3601)]
)
def test_a_tank_must_refill_by_the_very_end(write, engine, duration, seconds):
    write("net.inp", DRAINING.format(duration))
    problem = wdn_gym.load(write("p.toml", FILE.format("net.inp", "", "[tanks]\nrefill = true")))
    fall = 0.020 * seconds / (np.pi * 10**2)
    assert problem.evaluate([0], engine).violation == pytest.approx(fall - 1e-3, rel=1e-4)


def test_a_stalled_pump_fails_no_later_outage(write):
    write("net.inp", LIFTED)
    file = FILE.format("net.inp", 'at = "0:00"', '[outages]\npipes = ["DELIVERY", "MAIN"]')
    found = wdn_gym.load(write("p.toml", file)).evaluate([0] * 5).findings["margin"][1]
    heads = epanet_2_3(LIFTED.replace("POWER 25", f"POWER {25 * 0.7457}") + "[STATUS]\nMAIN Closed\n").head
    assert found * 0.3048 == pytest.approx(min(heads["LOW"][0], heads["HIGH"][0] - 30) - 20, abs=1e-3)

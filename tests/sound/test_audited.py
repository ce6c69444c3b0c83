"""Whole months and fires at every hour, beside the audit by plain EPANET."""

import importlib.machinery
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest
from support import SHARED, needs_shared, read_rows, shipped_networks

import wdn_gym

pytestmark = needs_shared
NETWORKS = shipped_networks()
PRICES = SHARED / "sound" / "prices.csv"
PSI, GPM = 0.3048 / 0.4333, 28.317 / 448.831


@pytest.fixture(scope="module")
def audit():
    loader = importlib.machinery.SourceFileLoader("audit", str(SHARED / "sound" / "audit"))
    module = sys.modules["audit"] = importlib.util.module_from_spec(importlib.util.spec_from_loader("audit", loader))
    exec(loader.source_to_code(loader.get_data(loader.path), loader.path), module.__dict__)
    return module


def opened(name, **options):
    return wdn_gym.load(NETWORKS[f"epyt/{name}.inp"], catalog=PRICES, only_where_demand=True, **options)


@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize(("name", "psi"), [("Net1", 40), ("Net3", 35)])
def test_verdicts_near_a_sound_design_are_the_audits(audit, name, psi, engine):
    problem = opened(name, min_pressure=f"{psi}psi")
    sound = np.array(wdn_gym.solve(problem, budget=1500).design)
    rng, verdicts = np.random.default_rng(0), []
    for step in (0, 1, 1, 1, -1, -1, -1, -1, -1, -1):
        design = (sound + step * (rng.random(len(sound)) < 0.15)).clip(0, problem.n_options - 1)
        Path("d.inp").write_bytes(problem.to_inp(design))
        faults = audit.faults("d.inp", NETWORKS[f"epyt/{name}.inp"], psi * PSI)
        result = problem.evaluate(design, engine)
        assert not faults if result.feasible else faults or result.violation < 1  # The audit has a tolerance.
        if result.feasible:
            month = audit.Network("d.inp").day_after_day()
            assert result.solution.pressure[0, : len(month.lowest)] * 0.3048 == pytest.approx(month.lowest, abs=0.05)
        verdicts.append(result.feasible)
    assert verdicts[0]
    assert not all(verdicts)


@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize(("name", "flow"), [("Net1", 2000), ("Net3", 1500)])
def test_each_hydrants_worst_fire_is_the_audits(audit, name, flow, engine):
    problem = opened(name, min_pressure="20psi", fire_flow=f"{flow}gpm")
    margins = problem.evaluate(problem.existing, engine).findings["margin"] * 0.3048
    worst = audit.Network(NETWORKS[f"epyt/{name}.inp"]).worst_fires(flow * GPM)
    assert margins + 20 * PSI == pytest.approx(worst, abs=0.01, rel=1e-3)


def test_a_town_is_mended_for_its_worst_hours(audit, cli):
    network = NETWORKS["epyt/Net1.inp"]
    town = [network, "--catalog", PRICES, "--only-where-demand", "--min-pressure", "20psi", "--fire", "2000gpm"]
    cli("solve", *town, "--budget", 300, "--out", "o")
    assert audit.faults(str(network), network, 20 * PSI, 2000 * GPM)
    assert not audit.faults("o/design.inp", network, 20 * PSI, 2000 * GPM, existing=True)
    peak = opened("Net1", min_pressure=0).network.peak_time() // 3600
    assert {row["worst_hour"] for row in read_rows("o/hydrants.csv")} - {f"{peak}:00"}
    cli("compare", "--problems", *town, "--methods", "anneal", "--runs", 1, "--budget", 100, "--out", "s")
    assert float(read_rows("s/results.csv")[0]["cost"]) > 0


def test_the_ridge_is_crossed_without_vacuum(audit, cli):
    ridge = SHARED / "sound" / "ridge.inp"
    cli("solve", ridge, "--catalog", PRICES, "--only-where-demand", "--min-pressure", "40psi", "--out", "o")
    assert not audit.faults("o/design.inp", ridge, 40 * PSI)


def test_an_inflow_that_backs_up_later_does_not_lift_the_highest_pressure(audit, monkeypatch):
    problem = opened("Net2", min_pressure="20psi")
    Path("d.inp").write_bytes(problem.to_inp(wdn_gym.solve(problem, budget=2000).design))
    month = audit.Network(NETWORKS["epyt/Net2.inp"]).day_after_day()
    assert month.highest.max() > 1e6
    assert "nowhere to go" in problem.rules.allowances[-1]
    monkeypatch.setattr(audit, "DAYS", 1)
    assert audit.Network("d.inp").day_after_day().highest.max() <= 100.05


@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize("name", ["ky8", "ky13"])
def test_a_town_with_a_pump_that_is_shut_in_keeps_the_rules_as_it_stands(name, engine):
    problem = opened(name, min_pressure="20psi").as_built()
    assert problem.evaluate(0 * problem.n_options, engine).feasible


@pytest.mark.parametrize("name", ["ky8", "ky10"])
def test_a_town_whose_pumps_stall_in_epanet_gets_a_design_that_passes_there(audit, name):
    problem = opened(name, min_pressure="20m")
    run = wdn_gym.solve(problem, budget=600)
    Path("d.inp").write_bytes(problem.to_inp(run.design))
    assert run.feasible
    assert not audit.faults("d.inp", NETWORKS[f"epyt/{name}.inp"], 20)

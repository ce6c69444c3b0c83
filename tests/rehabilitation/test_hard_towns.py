"""Towns with pressure zones, and with pumps of constant power that can stall."""

from dataclasses import replace

import numpy as np
import pytest
from by_hand import by_hand
from support import SIZES, TOWN, hamlet, shipped_networks, town_file

import wdn_gym
from wdn_gym.epanet.network import Kind
from wdn_gym.hydraulics.engine import Engine
from wdn_gym.reports.certificate import certify
from wdn_gym.solving.unmendable import set_aside

PRICES = "diameter,cost,roughness\n4,45,130\n6,58,130\n8,74,130\n12,112,130\n20,205,130\n30,350,130"


@pytest.fixture
def kentucky(write):
    def kentucky(name):
        limits = {"min_pressure": "20 psi", "only_where_demand": True, "fire_flow": "1000 gpm", "at": 0}
        network = shipped_networks()[f"epyt/{name}.inp"]
        return wdn_gym.load(network, catalog=write("s.csv", PRICES), limits_only=True, **limits)

    return kentucky


@pytest.mark.parametrize("name", ["ky8", "ky9", "ky12", "ky13"])
def test_the_fast_engine_converges_with_valves_that_pass_a_trickle_and_pumps_that_are_shut_in(kentucky, name):
    problem = replace(kentucky(name), scenarios=None)
    designs = np.array([problem.existing, problem.n_options - 1])
    engine = Engine(problem, "fast")
    solved, truth = (e.score_and_solve(designs)[1] for e in (engine, Engine(problem, "epanet")))
    pumps = problem.network.links["kind"] == Kind.PUMP
    same_run = ((solved.flow[:, 0, pumps] > 2) == (truth.flow[:, 0, pumps] > 2)).all(axis=1)  # EPANET can stall one.
    served = np.flatnonzero(problem.network.has_demand)
    assert (engine.fallbacks, same_run[0]) == (0, True)
    assert solved.head[same_run][..., served] == pytest.approx(truth.head[same_run][..., served], abs=0.02)


def test_a_main_above_a_throttling_valve_is_not_undone_as_if_it_were_free(write):
    zones = (
        "[JUNCTIONS]\nA 0 0\nB 0 0\nC 0 1\n[RESERVOIRS]\nR 100\n[PIPES]\nMAIN R A 2000 50 100\nLANE B C 300 50 100\n"
    )
    write("net.inp", zones + "[VALVES]\nV A B 150 PRV 30\n[OPTIONS]\nUnits LPS\n")
    problem = wdn_gym.load(write("p.toml", town_file("[fire]\nflow = 8\nmin_pressure = 20")))
    search = wdn_gym.Search(problem, heuristics=["mend"], acceptance="all", start="sized", budget=60)
    search.reset([0])
    while not search.done[0]:
        search.step(wdn_gym.Hold(np.zeros(1, int)))
        assert (search.designs("trial")[0].tolist(), search.scores("trial")[1][0]) == ([1, 1], 0)


def test_epanet_has_the_last_word_where_it_stalls_a_pump_that_the_fast_engine_runs(kentucky):
    problem = kentucky("ky11")
    search = wdn_gym.Search(problem, heuristics="mending", acceptance="mending", start="sized", budget=60)
    search.reset([0])
    search.step(wdn_gym.Mix(np.ones(6), 60))
    design = search.designs()[0].tolist()
    result = problem.evaluate(design)
    assert (search.scores()[1][0], result.feasible) == (0, False)
    run = wdn_gym.solve(
        problem, wdn_gym.Method(lambda _: [wdn_gym.Mix(np.ones(6), 60)], "mending", "mending", "sized"), budget=60
    )
    certificate = certify(run.verdict)
    assert (run.feasible, certificate.result.feasible, run.evaluations > 60) == (True, True, True)
    assert run.cost < 1.1 * result.cost
    is_warned = any("more than one solution" in caution for caution in certificate.cautions)
    assert is_warned or problem.evaluate(run.design, "fast").findings["margin"].min() > -0.033


def test_a_zone_that_the_largest_pipes_drain_makes_no_hydrant_unmendable(kentucky):
    problem = kentucky("ky12")
    assert (problem.evaluate(problem.n_options - 1, "fast").findings["violation"] > 0).all()
    assert not set_aside(problem, "auto")[1]


def test_2_2_refuses_by_name_a_fire_that_it_would_misjudge(cli, write, monkeypatch):
    pipes = "[JUNCTIONS]\nK 20 0\n[PIPES]\nM5 K J2 200 100 110\nSHORT T K 0.1 2000 140\n"
    text = hamlet(more=pipes + "[TANKS]\nT 30 1 1 6 10 0\n")  # It is empty, and fills unless there is a fire.
    monkeypatch.setenv("WDN_GYM_EPANET", "2.2")
    arguments = write("net.inp", text), "--catalog", write("s.csv", SIZES), "--min-pressure", 1, "--fire", 60
    assert "empty tank 'T', with the fire at J" in cli("evaluate", *arguments, code=2).err


def test_the_flags_rule_out_narrowing_beside_a_files_other_rules(write):
    write("net.inp", TOWN)
    problem = wdn_gym.load(write("p.toml", town_file("[building]\ntaper = true")), action="replace")
    diameters = problem.network.links["diameter"]
    assert problem.tapers
    assert all(option.diameter >= diameters[d.link] for d in problem.decisions for option in d.options[1:])


def test_the_way_by_hand_passes_every_fire_and_is_no_cheaper_than_the_search():
    problem = wdn_gym.load("generated:30:1:aged")
    yardstick = problem.evaluate(by_hand(problem))
    assert not problem.evaluate(problem.existing).feasible
    assert yardstick.feasible
    assert wdn_gym.solve(problem, budget=1000).cost <= yardstick.cost

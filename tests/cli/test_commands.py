import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import DAY, HAMLET, epanet_pressures, hamlet, read_rows, start

import wdn_gym


def test_list_gives_size_budget_and_lowest_cost(cli):
    assert re.search(r"HAN +Hanoi +bundled +34 +20,000 +6,081,128", cli("list").out)


def test_help_imports_nothing_heavy():
    script = "import sys, wdn_gym.cli; wdn_gym.cli.application(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"numba", "torch", "wntr", "scipy", "pandas", "pydantic", "matplotlib"}


def test_evaluate_prints_one_object(cli):
    found = json.loads(cli("evaluate", "TLN", "--design", "10 6 9 3 9 6 6 0", "--json").out)
    assert found == {"cost": 419_000, "violation": 0, "feasible": True, "resilience": pytest.approx(0.1535, abs=1e-4)}


def test_solve_writes_what_it_reports(cli, files):
    found = json.loads(cli("solve", *files, "--budget", 400, "--out", "o", "--json").out)
    assert (found["evaluations"], found["feasible"]) == (400, True)
    *pipes, total = (float(row["cost"]) for row in read_rows("o/schedule.csv"))
    assert sum(pipes) == total == found["cost"]
    assert epanet_pressures(Path("o/design.inp").read_bytes())[0, :3].min() >= 30
    assert json.loads(cli("evaluate", "o/design.inp", *files[1:], "--json").out)["cost"] == found["cost"]
    assert files[0].read_text() == HAMLET


def test_no_result_and_no_input_is_overwritten(cli, files):
    cli("solve", *files, "--budget", 2, "--out", "o")
    before = Path("o/design.inp").read_bytes()
    assert "--force" in cli("solve", *files, "--out", "o", code=2).err
    assert "inputs" in cli("solve", "o/design.inp", *files[1:], "--out", "o", "--force", code=2).err
    assert Path("o/design.inp").read_bytes() == before
    cli("solve", *files, "--budget", 400, "--out", "o", "--force")
    assert Path("o/design.inp").read_bytes() != before
    for _ in range(2):
        cli("solve", "TLN", "--budget", 9)
    assert sorted(path.name for path in Path("runs").iterdir()) == ["TLN", "TLN-2"]


def test_limits_that_cannot_be_met_exit_with_1_and_name_the_junction(cli, files):
    said = cli("solve", *files, "--min-pressure", "40m", "--budget", 300, "--out", "o", code=1).out
    short = 40 - epanet_pressures(Path("o/design.inp").read_bytes())[0, 2]
    assert f"junction J3 is {short:.4g} m short" in said
    assert "NOT FEASIBLE" in Path("o/report.html").read_text("utf-8")


def test_the_output_says_when_designs_are_judged(cli, files):
    files[0].write_text(hamlet(more=DAY))
    assert "over the whole 18:00 h" in cli("evaluate", *files).out
    assert "at 12:00 only" in cli("evaluate", *files, "--peak", "--limits-only").out


def test_ctrl_c_saves_the_best_so_far():
    process = start("solve", "BIN", "--budget", 10**9, "--out", "o")
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert "best design so far" in process.communicate(timeout=300)[1]
    assert process.returncode == 130
    assert len(read_rows("o/schedule.csv")) == 454 + 1  # With the total.


@pytest.mark.parametrize("engine", ["fast", "epanet"])
def test_the_clock_can_bound_a_run(cli, engine):
    assert json.loads(cli("solve", "TLN", "--time", "0.5s", "--engine", engine, "--json").out)["feasible"]


@pytest.mark.parametrize("engine", ["fast", "epanet"])
def test_several_runs_give_the_best_of_their_seeds(engine):
    alone = [wdn_gym.solve("HAN", budget=200, seed=seed, engine=engine).cost for seed in (4, 5, 6)]
    together = wdn_gym.solve("HAN", budget=200, seed=4, runs=3, engine=engine)
    assert (together.cost, together.evaluations) == (min(alone), 600)


def test_a_study_and_a_front_with_nothing_feasible_are_still_reported(cli, files):
    impossible = [*files, "--min-pressure", "99m", "--budget", 200]
    cli("pareto", *impossible, "--out", "front", code=1)
    cli("compare", "--problems", *impossible, "--methods", "anneal,ils", "--runs", 2, "--out", "costs")
    cli(
        "compare",
        "--problems",
        *impossible,
        "--methods",
        "sweep,mchh",
        "--objectives",
        "cost,todini",
        "--runs",
        2,
        "--out",
        "fronts",
    )
    assert read_rows("front/front.csv") == []
    assert {row["feasible"] for row in read_rows("costs/results.csv")} == {"False"}
    assert {row["points"] for row in read_rows("fronts/results.csv")} == {"0"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve"], "Missing argument"),
        (["pareto", "TLN"], "Missing option"),
        (["evaluate", "HANO"], "Did you mean"),
        (["evaluate", "missing.inp"], "no such file"),
        (["evaluate", "TLN", "--design", "1 2"], "8 decisions"),
        (["evaluate", "TLN", "--design", "1 x"], "'x'"),
        (["evaluate", "TLN", "--engine", "turbo"], "turbo"),
        (["solve", "TLN", "--time", "soon"], "soon"),
        (["solve", "TLN", "--method", "."], "agent.json"),
        (["compare", "--problems", "TLN", "--methods", ",", "--out", "o"], "methods"),
        (["compare", "--problems", "TLN", "--methods", "random:acceptance=odd", "--out", "o"], "odd"),
        (["pareto", "TLN", "--objectives", "cost,beauty", "--out", "o"], "beauty"),
        (["generate", "--nodes", 1, "--out", "o"], "nodes"),
        (["reproduce", "nothing", "--out", "o"], "The studies are"),
        (["train", "TLN", "--algo", "sac", "--out", "o"], "sac"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, arguments, message):
    assert message in cli(*arguments, code=2).err
    assert not list(Path().iterdir())


def test_init_drafts_a_file_whose_comments_work_too(cli, files):
    cli("init", *files)
    assert wdn_gym.load("net.toml").evaluate([4, 2, 1, 0]).cost == 94_050
    cli("init", "net.inp", code=2)
    cli("init", "net.inp", "--out", "deep/er.toml")
    text = re.sub(r"(?m)^# (?=\[|(?!file)\w+ = )", "", Path("deep/er.toml").read_text())
    Path("deep/er.toml").write_text(
        text.replace('pipes = ["M1"]', 'pipes = ["M2"]', 1).replace('exclude = ["M1"]', 'exclude = ["M1", "M2"]')
    )
    problem = wdn_gym.load("deep/er.toml")
    assert [d.options[-1].action for d in problem.decisions] == ["lay", "duplicate", "clean"]  # M3 and M4 are a run.
    assert [case.name for case in problem.cases] == ["base", "fire"]
    assert (len(problem.scenarios.events), problem.network.growth.tolist()) == (4, [1.5, 1.2, 1.2])


def test_generate_writes_a_problem_and_a_design_that_meets_it(cli):
    cli("generate", "--nodes", 40, "--seed", 2, "--out", "o")
    assert json.loads(
        cli("evaluate", "o/problem.toml", "--design", Path("o/feasible-design.txt").read_text(), "--json").out
    )["feasible"]


def test_any_point_of_a_front_exports(cli, files):
    cli("pareto", *files, "--budget", 1000, "--out", "o")
    second = read_rows("o/front.csv")[1]
    assert list(second) == ["cost", "resilience", "design"]
    cli("pareto", *files, "--out", "o", "--export", 2)
    found = json.loads(cli("evaluate", "o/point-2.inp", *files[1:], "--json").out)
    assert (found["cost"], found["resilience"]) == pytest.approx((float(second["cost"]), float(second["resilience"])))
    assert Path("o/point-2/design.inp").read_bytes() == Path("o/point-2.inp").read_bytes()
    assert float(read_rows("o/point-2/schedule.csv")[-1]["cost"]) == float(second["cost"])
    assert "Checks" in Path("o/point-2/report.html").read_text("utf-8")
    assert "no point 999" in cli("pareto", *files, "--out", "o", "--export", 999, code=2).err


def test_bench_sets_the_engines_beside_both_peers(cli):
    found = json.loads(cli("bench", "--problems", "NYT", "--seconds", 0.01, "--json").out)["speed"]["NYT"]
    assert found["ratio: EPANET 2.3 loop / fast"] == found["EPANET 2.3 loop"] / found["fast, 64 lanes"]
    assert found["ratio: EPANET 2.3 loop / anneal"] == found["EPANET 2.3 loop"] / found["fast, one run of anneal"]
    assert "EpanetSimulator" in found
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("name", "engine", "method"),
    [("HAN", "auto", "anneal"), ("HAN", "epanet", "pretrained"), ("BIN", "auto", "anneal")],
)
def test_the_default_method_is_the_learned_one_where_a_solution_is_dear(name, engine, method):
    assert wdn_gym.solve(name, engine=engine, budget=20).method == method


def test_an_exported_point_that_is_not_feasible_exits_with_1(cli, files):
    cli("pareto", *files, "--budget", 1000, "--out", "o")
    assert "Feasible: NO" in cli("pareto", *files, "--min-pressure", "36m", "--out", "o", "--export", 1, code=1).out


@pytest.mark.parametrize("stop_at", [0.02, 0.1001])
def test_a_timed_front_stops_when_asked_and_keeps_what_it_has_found(stop_at):
    shares = []
    front = wdn_gym.pareto("HAN", seconds=10, watcher=lambda share: shares.append(share) or share >= stop_at)
    assert sum(share >= stop_at for share in shares) == 1
    assert len(front.points) > 5


def test_a_network_without_demand_is_told_why_nothing_is_held(cli, files):
    files[0].write_text(hamlet(("12   9", "12"), ("18   14", "18"), ("21   6", "21")))
    assert "has no demand, so --only-where-demand" in cli("evaluate", *files, "--only-where-demand", code=2).err

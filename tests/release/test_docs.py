"""The manual is true: its examples run, its commands parse, its links lead somewhere, and its tables are the data's."""

import copy
import json
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
import types

import gymnasium
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pumped
import pytest
import typer
from support import HAMLET, ROOT, SIZES, needs_shared, read_rows

import wdn_gym
from wdn_gym.cli import application
from wdn_gym.envs.graph import LINK_FEATURES, NODE_FEATURES
from wdn_gym.formulation import schema
from wdn_gym.solving.plugins import FRONT_METHODS, METHODS, names
from wdn_gym.study.plan import Study, read_study

PUBLISHED = ROOT / "runs" / "published"
PATHS = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *PUBLISHED.glob("*.md")])
PAGES = {path.relative_to(ROOT).as_posix().removeprefix("docs/"): path.read_text("utf-8") for path in PATHS}
FOLLOWED = ("README.md", "first-agent.md", "your-network.md")


def blocks_of(name, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", PAGES[name])


def blocks(language):
    found = ((name, blocks_of(name, language)) for name in PAGES if name not in FOLLOWED)
    return [pytest.param(block, id=f"{name}-{number}") for name, own in found for number, block in enumerate(own)]


def commands_of(*scripts):
    lines = (line for script in scripts for line in script.splitlines() if line.startswith("wdn-gym"))
    return [shlex.split(line, comments=True)[1:] for line in lines]


@pytest.fixture
def town(write):
    write("town.inp", HAMLET)
    write("pipes.csv", SIZES)


@pytest.mark.parametrize("code", blocks("python"))
def test_an_example_runs(town, code):
    exec(code, {"__name__": "example"})


def test_the_readme_can_be_followed(town, cli):
    names = {}
    exec(*blocks_of("README.md", "python"), names)
    assert names["info"]["best_feasible"] and 6_081_127 < names["info"]["best_cost"] < 7.5e6
    train, compare, size, for_fires = commands_of(*blocks_of("README.md", "sh"))
    for command in (train, compare, size):
        cli(*command)
    assert "Hydrants that fail" in cli(*for_fires, code=1).out  # A hamlet cannot give 1,000 gpm.
    costs = pd.read_csv("runs/comparison/results.csv").query("problem == 'HAN'").groupby("method").cost.mean()
    assert costs.idxmin() == "runs/ppo"


def test_the_engineers_tutorial_can_be_followed(write, cli):
    write("pipes.csv", *blocks_of("your-network.md", "csv"))
    generate, judge, size, judge_fires, rehabilitate, *more = commands_of(*blocks_of("your-network.md", "sh"))
    cli(*generate)
    before, after = (json.loads(cli(*command, "--json").out) for command in (judge, size))
    assert after["feasible"] and after["cost"] < 0.9 * before["cost"]
    assert re.search(r"Hydrants that fail: [1-9]", cli(*judge_fires).out)
    assert "Hydrants that fail: 0 of" in cli(*rehabilitate).out
    for command in more:
        cli(*command)
    assert len(read_rows("pumping/pumping.csv")) == 24 and len(read_rows("front/front.csv")) > 3
    names = {}
    exec(*blocks_of("your-network.md", "python"), names)
    assert names["run"].feasible and names["model"].num_tanks


def test_the_fragments_on_studies_run_with_a_users_own_models(capsys):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    stacking = gymnasium.wrappers.FrameStackObservation
    envs = VecNormalize(DummyVecEnv([lambda: stacking(gymnasium.make("WDN/Design-v1"), 4)]))
    envs.save("statistics.pkl")
    names = {"wdn_gym": wdn_gym, "model": PPO("MlpPolicy", envs, seed=0), "FrameStackObservation": stacking}
    names |= {"VecNormalize": VecNormalize, "DummyVecEnv": DummyVecEnv}
    wrapping, seeding = blocks_of("studies.md", "py")
    exec(wrapping, names)
    assert wdn_gym.compare("TLN", {"mine": names["mine"]}, runs=2, budget=20).runs.evaluations.tolist() == [20, 20]

    small = types.SimpleNamespace(compare=lambda _, methods, **keys: wdn_gym.compare("TLN", methods, **keys))
    exec(seeding, {"wdn_gym": small, "seed_0": "markov", "seed_1": "random", "seed_2": "sshh"})
    assert {"mine", "uniform"} <= set(capsys.readouterr().out.split())


def test_the_first_agents_page_is_short_and_its_agent_beats_sshh(capsys):
    names = {}
    exec(*blocks_of("first-agent.md", "python"), names)
    assert len(PAGES["first-agent.md"].splitlines()) < 30
    assert {"mine", "sshh", "median_cost"} <= set(capsys.readouterr().out.split())
    gaps = names["results"].summary["gap_mean"]
    assert gaps["mine"] < min(gaps["uniform"], gaps["sshh"])


def test_the_notebook_runs_and_its_agent_beats_sshh():
    notebook = nbformat.read(ROOT / "examples" / "first_agent.ipynb", 4)
    check = "gaps = results.table.gap_percent['HAN']; assert gaps['PPO'] < min(gaps['SSHH'], gaps['At random'])"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    nbclient.NotebookClient(notebook).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3


def test_the_site_builds_with_every_public_name(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--quiet", "-d", tmp_path], cwd=ROOT, check=True)
    page = (tmp_path / "reference" / "api.html").read_text("utf-8")
    assert [name for name in wdn_gym.__all__ if f'id="wdn_gym.{name}"' not in page] == []
    assert "Load a benchmark by name" in page


@pytest.mark.parametrize("script", blocks("sh"))
def test_the_commands_take_their_options(script):
    commands = typer.main.get_command(application()).commands
    for name, *arguments in commands_of(script):
        assert commands[name].make_context(name, arguments).args == []


def test_the_example_files_load(town, write, own):
    problem = wdn_gym.load(write("p.toml", blocks_of("problem-files.md", "toml")[0]))
    assert [decision.options[-1].action for decision in problem.decisions] == ["duplicate", "lay", "lay", "lay"]
    option = own(sizes=blocks_of("price-lists.md", "csv")[0]).decisions[0].options[0]
    assert (option.name, option.diameter, option.unit_cost, option.roughness) == ("PE 110", 90, 18, 140)
    entry = tomllib.loads(*blocks_of("extending.md", "toml"))
    assert list(entry["project"]["entry-points"]) == [METHODS]


def test_the_example_of_pumps_and_tanks_loads(write):
    write("net.inp", pumped.village(("U WELL", "U1 WELL"), ("LINK U ", "LINK U1 "), ("Pump U ", "Pump U1 ")))
    tables = blocks_of("problem-files.md", "toml")[1]
    problem = wdn_gym.load(write("p.toml", pumped.problem_file(tables)))
    assert [decision.kind for decision in problem.decisions] == [*["hour"] * 24, "pump", "tank", "top", "enlarge"]


def test_the_plain_ppo_learns(capsys):
    runpy.run_path(str(ROOT / "examples" / "ppo.py"))["main"](20)
    costs = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert costs[-1] < 0.95 * wdn_gym.compare("HAN", "masked", runs=64, budget=250).runs.cost.mean()


def test_the_graph_example_chooses_better_than_chance_on_a_town_that_it_never_saw():
    import torch

    torch.manual_seed(0)
    example = runpy.run_path(str(ROOT / "examples" / "graph.py"))
    model = example["train"](400)
    envs = gymnasium.make_vec(example["ENV"], 64, problem="generated:32:4000001", **example["OPTIONS"])
    observation, info = envs.reset(seed=0)
    chosen, by_chance = [], []
    for step in range(60):
        mask = info["action_mask"]
        if step % 4 == 0:  # Every offer is tried, each on a copy.
            rewards = np.array([copy.deepcopy(envs).step(np.full(64, action))[1] for action in range(9)]).T
            chosen.append(rewards[range(64), np.where(mask, model(observation).detach(), -np.inf).argmax(1)])
            by_chance.append(rewards.mean(1, where=mask))
        observation, _, _, _, info = envs.step(example["choose"](torch.zeros(64, 9), mask))
    assert np.mean(chosen) > 1.15 * np.mean(by_chance)
    assert wdn_gym.solve("TLN", wdn_gym.Policy(model, example["ENV"], **example["OPTIONS"]), budget=50).feasible


@pytest.mark.parametrize("page", PATHS, ids=PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


def test_every_method_feature_and_key_is_described():
    assert all(f"`{name}`" in PAGES["methods.md"] for name in (*names(METHODS), *names(FRONT_METHODS)))
    for kind in ("Design-v0", "Design-v1", "Sequence-v0", "Control-v0", "Pareto-v0"):
        env = gymnasium.make(f"WDN/{kind}").unwrapped
        for name in (*env.heuristics, *(re.sub(r".*\.", "H.", feature) for feature in env.features)):
            assert f"`{name}`" in PAGES["reference/environments.md"]
    for features in (NODE_FEATURES, LINK_FEATURES):
        assert ", ".join(f"`{name}`" for name in features) in PAGES["reference/environments.md"]
    tables = [Study, *(kind for kind in vars(schema).values() if hasattr(kind, "model_fields"))]
    keys = {key for kind in tables for key in kind.model_fields}
    assert [key for key in keys if not re.search(rf"`[^`\n]*\b{key}\b", PAGES["reference/files.md"])] == []


def test_the_citation_and_the_changelog_are_of_this_version():
    assert f"\nversion: {wdn_gym.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert re.search(r"## (.*)", PAGES["CHANGELOG.md"])[1] == wdn_gym.__version__


def test_the_tables_are_those_of_the_code_and_the_published_rows(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    filled = runpy.run_path(str(ROOT / "docs" / "tables.py"))["filled"]
    for text in PAGES.values():
        assert filled(text) == text
    for path in PUBLISHED.glob("*/study.toml"):
        assert {row["method"] for row in read_rows(path.with_name("results.csv"))} == set(read_study(path).specs)


def test_the_comparison_has_forty_runs_of_every_method_on_every_benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    groups = runpy.run_path(str(ROOT / "docs" / "tables.py"))["standard"]()
    assert [len(own[method]) for own in groups.values() for method in groups["HAN"]] == [40] * 12 * 15


@needs_shared
def test_epanet_certifies_the_best_designs():
    marks = {"FOS": 28_013, "PES": 1_808_462, "MOD": 2_518_105, "BIN": 1_920_500, "EXN": 15_563_200}  # To beat.
    rows = {row["problem"]: row for row in read_rows(PUBLISHED / "best-designs.csv")}
    for name, mark in marks.items():
        result = wdn_gym.load(name).evaluate(list(map(int, rows[name]["design"].split())))
        assert result.feasible
        assert result.cost == pytest.approx(float(rows[name]["cost"]))
        assert result.cost < mark


def test_the_targeted_example_is_short_and_learns_where_to_act():
    import torch

    torch.manual_seed(0)
    path = ROOT / "examples" / "targeted.py"
    example = runpy.run_path(str(path))
    towns = [f"generated:{nodes}:{4_000_000 + nodes}" for nodes in (25, 30, 35, 45)]
    results = example["against_own_choice"](example["train"](500), towns)
    assert results.summary.primal_integral["graph"] < results.summary.primal_integral["own choice"]
    assert len(path.read_text().splitlines()) <= 150

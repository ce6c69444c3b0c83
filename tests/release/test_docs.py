"""The manual is true: its examples run, its commands parse, its links lead somewhere, and its tables are the data's."""

import copy
import re
import runpy
import shlex
import tomllib

import gymnasium
import numpy as np
import pumped
import pytest
import typer
from support import HAMLET, ROOT, SIZES, needs_shared, read_rows

import wdn_gym
from wdn_gym.cli import application
from wdn_gym.envs.graph import LINK_FEATURES, NODE_FEATURES
from wdn_gym.solving.plugins import FRONT_METHODS, METHODS, names
from wdn_gym.study.plan import read_study

PAGES = {page.name: page.read_text("utf-8") for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
PUBLISHED = ROOT / "runs" / "published"


def blocks(language):
    found = ((name, re.findall(rf"(?s)```{language}\n(.*?)```", text)) for name, text in PAGES.items())
    return [pytest.param(block, id=f"{name}-{number}") for name, own in found for number, block in enumerate(own)]


@pytest.fixture
def town(write):
    write("town.inp", HAMLET)
    write("pipes.csv", SIZES)


@pytest.mark.parametrize("code", [block for block in blocks("python") if "first-agent" not in block.id])
def test_an_example_runs(town, code):
    exec(code, {"__name__": "example"})


def test_the_first_agents_page_is_short_and_its_agent_beats_sshh(capsys):
    page, names = PAGES["first-agent.md"], {}
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], names)
    assert len(page.splitlines()) < 30
    assert {"mine", "sshh", "median_cost"} <= set(capsys.readouterr().out.split())
    gaps = names["results"].summary["gap_mean"]
    assert gaps["mine"] < min(gaps["masked"], gaps["sshh"])


@pytest.mark.parametrize("script", blocks("sh"))
def test_the_commands_take_their_options(script):
    commands = typer.main.get_command(application()).commands
    for _, name, *arguments in (
        shlex.split(line, comments=True) for line in script.splitlines() if line.startswith("wdn-gym")
    ):
        assert commands[name].make_context(name, arguments).args == []


def test_the_example_files_load(town, write, own):
    problem = wdn_gym.load(write("p.toml", re.search(r"(?s)```toml\n(.*?)```", PAGES["problem-files.md"])[1]))
    assert [decision.options[-1].action for decision in problem.decisions] == ["duplicate", "lay", "lay", "lay"]
    option = own(sizes=re.search(r"(?s)```csv\n(.*?)```", PAGES["price-lists.md"])[1]).decisions[0].options[0]
    assert (option.name, option.diameter, option.unit_cost, option.roughness) == ("PE 110", 90, 18, 140)
    entry = tomllib.loads(re.search(r"(?s)```toml\n(.*?)```", PAGES["extending.md"])[1])
    assert list(entry["project"]["entry-points"]) == [METHODS]


def test_the_example_of_pumps_and_tanks_loads(write):
    write("net.inp", pumped.village(("U WELL", "U1 WELL"), ("LINK U ", "LINK U1 "), ("Pump U ", "Pump U1 ")))
    tables = re.search(r"(?s)```toml\n(.*?)```", PAGES["pumps-and-tanks.md"])[1]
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


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    folder = ROOT if (ROOT / name).exists() else ROOT / "docs"
    for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", PAGES[name]):
        assert (folder / path).exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (folder / path).read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


def test_every_public_name_method_and_feature_is_described():
    assert all(f"`{name}`" in PAGES["api.md"] and getattr(wdn_gym, name) for name in wdn_gym.__all__)
    assert all(f"`{name}`" in PAGES["methods.md"] for name in names(METHODS))
    assert all(f"`{name}`" in PAGES["fronts.md"] for name in names(FRONT_METHODS))
    for kind in ("Design-v0", "Design-v1", "Sequence-v0", "Control-v0", "Pareto-v0"):
        env = gymnasium.make(f"WDN/{kind}").unwrapped
        for name in (*env.heuristics, *(re.sub(r".*\.", "H.", feature) for feature in env.features)):
            assert f"`{name}`" in PAGES["environments.md"]
    for features in (NODE_FEATURES, LINK_FEATURES):
        assert ", ".join(f"`{name}`" for name in features) in PAGES["environments.md"]


def test_the_tables_are_those_of_the_published_rows(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    filled = runpy.run_path(str(ROOT / "docs" / "tables.py"))["filled"]
    for name in ("README.md", "results.md", "protocol.md", "papers.md"):
        assert filled(PAGES[name]) == PAGES[name]
    for path in PUBLISHED.glob("*/study.toml"):
        assert {row["method"] for row in read_rows(path.with_name("results.csv"))} == set(read_study(path).specs)


def test_the_comparison_has_forty_runs_of_every_method_on_every_benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    groups = runpy.run_path(str(ROOT / "docs" / "tables.py"))["standard"]()
    assert [len(own[method]) for own in groups.values() for method in groups["HAN"]] == [40] * 12 * 17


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

"""`pretrained`, and its rival by hand."""

import numpy as np
import pytest
import torch
from scipy import special, stats

import wdn_agents
import wdn_gym
from wdn_agents import by_hand, imitation, models
from wdn_agents.agent import agent_named
from wdn_agents.networks import normalise_town
from wdn_agents.policies import AgentPolicy
from wdn_agents.sb3 import NativeVecEnv, ScaledByTown
from wdn_agents.settings import Settings
from wdn_gym import Search
from wdn_gym.search.choices import Scored
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner

TOWNS = ["generated:40:11", "generated:18:1:hours", "generated:16:2:all", "generated:20:3:sizes", "generated:60:4:aged"]


def costs(spec, name, runs=32, budget=300):
    problem = wdn_gym.load(name)
    return Runner(problem, method_for(spec, problem), range(runs), budget=budget).run().best_value


@pytest.mark.parametrize("name", TOWNS)
def test_the_rival_differs_in_its_selector_alone_and_both_find_designs_that_work(name):
    problem = wdn_gym.load(name)
    agent, rival = (method_for(spec, problem) for spec in ("pretrained", "pretrained:learned=false"))
    assert (agent.parts(), agent.restart_after) == (rival.parts(), rival.restart_after)
    assert agent.identity != rival.identity
    assert all(wdn_gym.solve(problem, method, budget=200, runs=4).feasible for method in (agent, rival))


@pytest.mark.parametrize("weights", [by_hand.WEIGHTS, by_hand.REHABILITATION_WEIGHTS])
def test_the_rivals_score_is_the_sum_that_its_table_states(weights):
    rival = by_hand.rival_of(agent_named("pretrained"), weights)
    names = [feature.removeprefix("H.") for feature in rival.card.features]
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1, 1, (200, len(names)))
    for flag in {flag for condition in weights for flag in condition.split(" and ")}:
        inputs[:, names.index(flag)] = 1 if flag == "allowed" else rng.choice([0, 0.9, 1], 200)
    columns = dict(zip(names, inputs.T, strict=True))
    holds = {when: np.all([columns[flag] == 1 for flag in when.split(" and ")], axis=0) for when in weights}
    sums = sum(holds[when] * w * columns[of] for when, terms in weights.items() for of, w in terms.items())
    assert rival.forward(inputs)[:, 0] == pytest.approx(sums, abs=1e-9)


def test_imitation_gives_the_network_the_rivals_chances_on_real_offers():
    problem = wdn_gym.load("generated:16:2:all")
    agent = agent_named("pretrained")
    options = {"heuristics": agent.card.heuristics, "observation": "history"}
    envs = NativeVecEnv("WDN/Design-v1", 64, problem=problem, budget=100, engine="fast", start="sized", **options)
    policy = models.build(Settings(["HAN"], options=options, imitates=True), envs).policy
    imitation.imitate(policy, agent, by_hand.WEIGHTS, seed=0)
    observations = envs.reset()
    wanted = special.softmax(AgentPolicy(by_hand.rival_of(agent, by_hand.WEIGHTS))._scores(observations), axis=1)
    with torch.no_grad():
        chances = policy.get_distribution(torch.tensor(observations)).distribution.probs.numpy()
        actions = torch.tensor(wanted.argmax(axis=1))
        assert not policy.evaluate_actions(torch.tensor(observations), actions)[2].any()
        policy.mlp_extractor.last.weight *= 0  # Now it is uniform.
        divergence = -policy.evaluate_actions(torch.tensor(observations), actions)[2].numpy()
    assert abs(chances - wanted).sum(axis=1).mean() < 0.2
    allowed = wanted > 0
    assert divergence == pytest.approx(stats.entropy(allowed, chances, axis=1), rel=1e-3)


def test_the_policy_is_the_method():
    problem = wdn_gym.load("generated:16:2:all")
    policy, method = (method_for(spec, problem) for spec in (wdn_agents.load("pretrained"), "pretrained"))
    for part in ("start", "acceptance", "restart_after"):
        assert getattr(policy, part) == getattr(method, part)
    assert [list(policy.heuristics), list(policy.features)] == [list(method.heuristics), list(method.features)]
    searches = [Search(problem, 512, budget=2, **method.parts()) for _ in range(2)]
    for search, own in zip(searches, (policy, method), strict=True):
        search.reset(range(512), [problem.n_options - 1] * 512)
        search.step(next(own.selector(search)))
    taken = [search.state.logs.usage.sum(axis=(0, 1)) / 512 for search in searches]
    assert taken[0] == pytest.approx(taken[1], abs=0.14)  # Over four standard errors.
    assert taken[0].max() > 4 / len(taken[0])


def test_the_agent_beats_a_uniform_choice_with_its_own_parts():
    problem = wdn_gym.load("generated:20:7000000:all")
    agent = agent_named("pretrained")
    uniform = method_for("pretrained", problem)
    layers = [(0 * weight, bias) for weight, bias in agent.layers]
    search = Search(problem, 32, budget=300, **uniform.parts())
    search.reset(range(32))
    search.step(Scored(layers, 300))
    learned = costs("pretrained", "generated:20:7000000:all")
    assert stats.mannwhitneyu(learned, search.best_value, alternative="less").pvalue < 0.001


def test_a_run_does_not_depend_on_how_it_is_cut_into_steps():
    problem = wdn_gym.load("generated:16:2:all")
    search = Search(problem, 4, budget=200, **method_for("pretrained", problem).parts())
    search.reset(range(4))
    while not search.done.all():
        search.step(Scored(agent_named("pretrained").layers, 7))
    assert search.best_value.tolist() == costs("pretrained", "generated:16:2:all", 4, 200).tolist()


@pytest.mark.parametrize("spec", ["pretrained:learned=no", "pretrained:learned=0", "pretrained:ventures=0.4"])
def test_a_bad_option_is_named(spec):
    with pytest.raises(wdn_gym.InputError, match=spec.split(":")[1].split("=")[0]):
        method_for(spec, wdn_gym.load("HAN"))


def test_an_agent_that_is_trained_on_a_mix_keeps_its_parts_and_resumes(cli, monkeypatch):
    monkeypatch.setattr(imitation, "_UPDATES", 10)
    parts = [
        "--observation",
        "history",
        "--imitate",
        "--start",
        "tree",
        "--restart-after",
        700,
        "--heuristics",
        "trim,adjust",
    ]
    command = ["train", "generated:pumped", *parts, "--budget", 300, "--lanes", 16, "--out", "a"]
    cli(*command, "--steps", 1)
    cli(*command, "--steps", 8193)
    method = method_for("a", wdn_gym.load("HAN"))
    assert (method.start, method.restart_after, method.features[-1]) == ("tree", 700, "H.corrected_room")
    assert agent_named("a").card.training["steps"] == 16_384
    assert "history" in cli("train", "HAN", "--imitate", "--out", "b", code=2).err
    assert "--env offers" in cli("train", "HAN", "--env", "design", *parts[:2], "--out", "b", code=2).err


@pytest.mark.parametrize("lanes", [1, 17, 20])
def test_a_mix_is_scaled_town_by_town_with_any_number_of_lanes(lanes):
    settings = Settings(["generated:steady"], lanes=lanes)
    towns = wdn_gym.RandomProblems(20, 200)
    envs = NativeVecEnv("WDN/Design-v1", lanes, problem=towns, lanes_per_problem=16, budget=100, engine="fast")
    scaled = models.build(settings, envs).env
    assert isinstance(scaled, ScaledByTown)
    scaled.reset()
    rewards = np.where(np.arange(lanes) < 16, 0.002, 0.2)  # Two towns that pay on different scales.
    envs.step_wait = lambda: (None, rewards, np.zeros(lanes, bool), [])
    paid = scaled.step_wait()[1]
    assert paid[0] > 0 and paid == pytest.approx(paid[0], rel=1e-3)


def test_a_towns_lanes_are_each_others_baseline_unless_there_is_one():
    together, alone = np.array([[5.0, 7.0], [-3.0, -1.0]]), np.array([[2.0], [-2.0]])
    normalise_town(together)
    normalise_town(alone)
    assert together * 1.3**0.5 == pytest.approx(np.array([[-1, 1], [-1, 1]]))
    assert alone * 1.3**0.5 == pytest.approx(np.array([[1], [-1]]))


@pytest.mark.parametrize(("name", "rule"), [("HAN", "paced"), ("generated:18:1:hours", "pumping")])
def test_the_rule_auto_goes_by_the_problem(name, rule):
    problem = wdn_gym.load(name)
    assert Search(problem, acceptance="auto").rule == Search(problem, acceptance=rule).rule

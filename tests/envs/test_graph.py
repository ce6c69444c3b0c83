"""The network as an observation, against EPANET's solution of the same design."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import wdn_gym
from wdn_gym.envs.graph import LINK_FEATURES, NODE_FEATURES


def unsquashed(values):
    return np.sign(values) * (1 / (1 - abs(values)) ** 2 - 1)


def named(observation):
    nodes = dict(zip(NODE_FEATURES, observation["nodes"].T, strict=True))
    return nodes, dict(zip(LINK_FEATURES, observation["links"].T, strict=True))


def test_it_shows_the_hamlet_as_its_file_and_epanet_have_it(own):
    problem, design = own(), [4, 2, 1, 0]
    observation = gymnasium.make("WDN/Design-v1", problem=problem, graph=True).reset(options={"design": design})[0]
    node, link = named(observation)
    solution = problem.evaluate(design).solution
    assert observation["edges"].T.tolist() == [[3, 0], [0, 1], [0, 2], [2, 1]]
    assert node["source"].tolist() == [0, 0, 0, 1]
    assert unsquashed(node["demand"]) == pytest.approx(np.array([9, 14, 6, 0]) * 3 / 29, abs=1e-5)
    assert unsquashed(node["elevation"]) == pytest.approx([-0.6, 0, 0.3, 4], abs=1e-4)
    assert unsquashed(node["head"]) * 10 + 18 == pytest.approx(solution.head[0], abs=1e-3)
    assert unsquashed(node["spare"][:3]) == pytest.approx(solution.pressure[0, :3] - 30, abs=1e-3)
    assert link["size"].tolist() == [1, 0.5, 0.25, 0]
    assert unsquashed(link["length"]) * 575 == pytest.approx([900, 650, 450, 300], abs=0.01)
    costs = np.array([900 * 61, 650 * 33, 450 * 26, 300 * 20])
    assert unsquashed(link["cost"]) == pytest.approx(costs / costs.mean(), abs=1e-4)
    assert unsquashed(link["flow"]) == pytest.approx(solution.flow[0] / abs(solution.flow[0]).mean(), abs=1e-4)
    assert unsquashed(link["velocity"]) == pytest.approx(solution.velocity[0], abs=1e-4)
    assert unsquashed(link["head_loss"][0]) == pytest.approx(58 - solution.head[0, 0], abs=1e-3)


@pytest.mark.parametrize("problem", ["NYT", "TRN", "ANY", "generated:40:2"])
def test_an_offer_marks_the_pipes_that_taking_it_changes(problem):
    env = gymnasium.make("WDN/Design-v1", problem=problem, graph=True, acceptance="all", start="random")
    problem = env.unwrapped.problem
    options = np.zeros(len(problem.original.links))
    options[[decision.link for decision in problem.decisions]] = problem.n_options - 1
    before = env.reset(seed=0)[0]
    assert len(before["links"]) == len(problem.original.links)
    for action in range(9):
        after = env.step(action)[0]
        assert after in env.observation_space
        steps = (named(after)[1]["size"] - named(before)[1]["size"]) * options
        assert unsquashed(before["offers"][action]) == pytest.approx(steps, abs=1e-3)
        before = after


def test_a_duplicates_flow_counts_with_its_pipes():
    observation = gymnasium.make("WDN/NYT-v0", graph=True).reset(seed=0)[0]
    problem = wdn_gym.load("NYT")
    flow = unsquashed(named(observation)[1]["flow"])
    inflow = np.bincount(observation["edges"][1], flow, 20) - np.bincount(observation["edges"][0], flow, 20)
    demand = problem.network.demand_at(0)
    assert inflow[:19] / inflow[:19].sum() == pytest.approx(demand / demand.sum(), abs=1e-4)


@pytest.mark.filterwarnings("error", "ignore:.*The environment WDN/.* is out of date")
@pytest.mark.parametrize("problem", [["TLN", "HAN"], wdn_gym.RandomProblems(20, 25, equipped=1)], ids=["list", "towns"])
def test_a_distribution_is_padded_to_one_shape(problem):
    env = gymnasium.make("WDN/Design-v1", problem=problem, graph=True, budget=50, engine="fast").unwrapped
    check_env(env)
    for seed in range(10):
        observation = env.reset(seed=seed)[0]
        count = len(env.problem.original.links)
        assert observation in env.observation_space
        assert (observation["links"][:count, 0].all(), observation["links"][count:].any()) == (True, False)


def test_a_graph_that_cannot_fit_is_refused():
    with pytest.raises(wdn_gym.InputError, match="32 nodes and 34 links"):
        gymnasium.make("WDN/HAN-v1", graph=(10, 10))
    with pytest.raises(wdn_gym.InputError, match=r"graph=\(nodes, links\)"):
        gymnasium.make("WDN/Design-v1", problem=lambda rng: wdn_gym.load("TLN"), graph=True)

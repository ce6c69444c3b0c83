"""What each release stored, and how its environments played. Never change these samples: add newer ones."""

import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import read_rows

import wdn_agents
import wdn_gym
from wdn_agents.agent import load_agent
from wdn_gym.solving.lookup import method_for
from wdn_gym.study import provenance
from wdn_gym.study.formats import Maker

HERE = Path(__file__).parent
EPISODES = json.loads((HERE / "1.0" / "episodes.json").read_text())
WHOLE_EPISODES = [
    episode
    for release in ("1.0-whole", "1.1")
    for episode in json.loads((HERE / release / "episodes.json").read_text())
]


def defaults_before_2(name):
    if "Pareto" in name:
        return {}
    return {"start": "sized"} if name.endswith("-v1") else {"reward": "best"}


def samples_of(release):
    shutil.copytree(HERE / release, ".", dirs_exist_ok=True)


def test_a_problem_file_of_version_1_opens():
    samples_of("1.0")
    problem = wdn_gym.load("problem.toml")
    result = problem.evaluate([3, 1, 0])
    assert (problem.n_options.tolist(), len(problem.cases), result.cost) == ([4, 2, 2], 2, 35_500)
    assert result.violation == pytest.approx(0.0000, abs=1e-3)


def test_a_problem_file_of_version_2_opens():
    samples_of("1.1")
    problem = wdn_gym.load("problem.toml")
    assert (problem.n_options.tolist(), problem.budget) == ([2, 3, 3, 4, 4], 200)
    assert problem.evaluate([0, 0, 2, 2, 2]).cost == pytest.approx(450 * 80 + (300 + 200 + 150) * 36)
    problem = wdn_gym.load("problem.toml", limits_only=True)  # As that release judged it.
    mended = problem.evaluate([0, 0, 2, 2, 2])
    assert mended.feasible
    assert mended.cost == pytest.approx(450 * 80 + (300 + 200 + 150) * 36)
    assert problem.evaluate([0, 0, 0, 0, 2]).violation == pytest.approx(141.17, abs=1e-2)


def test_a_problem_file_of_version_3_opens():
    samples_of("2.0")
    problem = wdn_gym.load("problem.toml")
    assert problem.n_options.tolist() == [5, 5, 5, *[2] * 24, 4, 9, 3, 3]
    result = problem.evaluate([3, 2, 3, *[1] * 6, *[0] * 12, *[1] * 6, 1, 7, 2, 1])
    pipes, pump, tank, enlargement = (900 + 300) * 56 + 600 * 42, 4000, 55_000, 20_000
    assert result.cost - result.energy_cost == pytest.approx(pipes + pump + tank + enlargement)


def test_an_agent_of_version_1_plays_and_its_checkpoint_trains_on(cli):
    samples_of("1.0")
    assert load_agent(Path("agent")).forward(np.full((1, 28), -0.5))[0] == pytest.approx(
        [-0.002859, -0.005559], abs=1e-5
    )
    assert wdn_gym.solve("TLN", "agent", budget=200).feasible
    cli("train", "TLN", "--heuristics", "step_one,swap", "--budget", 100, "--lanes", 2, "--steps", 80, "--out", "agent")


@pytest.mark.parametrize(("algo", "choices"), [("ppo", "0000000000100001"), ("dqn", "1001100011000110")])
def test_an_agent_of_version_2_plays_and_its_checkpoint_trains_on(cli, algo, choices):
    samples_of("1.1")
    before = load_agent(Path(algo))
    observations = np.sin(np.arange(16 * 59).reshape(16, 59))
    observations[:, [19, 39]] = 1  # Both offers are allowed.
    assert "".join(map(str, wdn_agents.load(algo).predict(observations, deterministic=True)[0])) == choices
    assert wdn_gym.solve("TLN", algo, budget=200).feasible
    assert wdn_agents.load(algo).env_kwargs["start"] == "sized"
    settings = ["--algo", algo, "--heuristics", "step_one,swap", "--budget", 100, "--lanes", 2]
    cli("train", "TLN", *settings, "--steps", before.card.training["steps"] + 100, "--out", algo)
    assert load_agent(Path(algo)).identity != before.identity
    assert wdn_agents.load(algo).env_kwargs["start"] == "sized"


def test_an_agent_of_version_3_plays_and_its_checkpoint_trains_on(cli):
    samples_of("2.0")
    before = load_agent(Path("agent"))
    observations = np.sin(np.arange(16 * 80).reshape(16, 80))
    observations[:, [22, 51]] = 1  # Both offers are allowed.
    assert (
        "".join(map(str, wdn_agents.load("agent").predict(observations, deterministic=True)[0])) == "0110011001100100"
    )
    method = method_for("agent", wdn_gym.load("TLN"))
    assert (method.start, method.restart_after, method.features[-1]) == ("tree", 50, "H.corrected_room")
    assert wdn_gym.solve("TLN", "agent", budget=200).feasible
    settings = ["--heuristics", "step_one,swap", "--observation", "history", "--restart-after", 50, "--budget", 100]
    cli("train", "TLN", *settings, "--lanes", 2, "--steps", before.card.training["steps"] + 100, "--out", "agent")
    assert load_agent(Path("agent")).identity != before.identity


@pytest.mark.parametrize(
    ("release", "name", "file"),
    [
        ("1.0", "costs", "costs/costs.toml"),
        ("1.0", "fronts", "fronts/fronts.toml"),
        ("1.1", "study", "study.toml"),
        ("2.0", "study", "study.toml"),
    ],
)
def test_a_study_opens_whole_in_a_later_release_without_running_again(cli, monkeypatch, release, name, file):
    samples_of(release)
    monkeypatch.setattr(provenance, "made_by", lambda: Maker(release="a later one", code="other"))
    before, batches = read_rows(f"{name}/results.csv"), sorted(Path(name, "runs").iterdir())
    Path(name, "results.csv").unlink()
    cli("reproduce", file, "--out", name)
    assert read_rows(f"{name}/results.csv") == before
    assert sorted(Path(name, "runs").iterdir()) == batches


@pytest.mark.parametrize("episode", EPISODES, ids=lambda episode: episode["id"])
def test_an_environment_keeps_its_dynamics(episode):
    env = gymnasium.make(episode["id"], **defaults_before_2(episode["id"]) | episode["options"])
    env.reset(seed=1)
    steps = [env.step(np.array(action)) for action in episode["actions"]]
    assert [step[1] for step in steps] == pytest.approx(episode["rewards"], abs=1e-5)
    assert steps[-1][0] == pytest.approx(episode["observation"], abs=1e-3)


def fixed_action(space, step):
    if isinstance(space, gymnasium.spaces.MultiDiscrete):
        return (17 * step + 5 * np.arange(space.nvec.size).reshape(space.shape)) % space.nvec
    return np.sin(step + np.arange(*space.shape), dtype=np.float32) if space.shape else 17 * step % space.n


def play(name, options):
    """A whole episode of fixed actions, in a few figures."""
    if options.get("problem") == "problem.toml":
        options = options | {"problem": wdn_gym.load("problem.toml", limits_only=True)}
    env = gymnasium.make(name, **options)
    observations, rewards, ended = [env.reset(seed=1)[0]], [], False
    while not ended:
        observation, reward, ended, _, info = env.step(fixed_action(env.action_space, len(rewards)))
        observations.append(observation)
        rewards.append(reward)
    observations = [gymnasium.spaces.flatten(env.observation_space, each) for each in observations]
    return {
        "heuristics": list(env.unwrapped.heuristics),
        "features": list(env.unwrapped.features),
        "best_design": info["best_design"].tolist(),
        "figures": np.r_[len(rewards), sum(rewards), np.mean(observations, axis=0, dtype=float)].round(6).tolist(),
    }


@pytest.mark.parametrize("episode", WHOLE_EPISODES, ids=lambda episode: episode["id"])
def test_a_whole_episode_ends_as_it_did(episode):
    samples_of("1.1")
    expected = episode["played"]
    played = play(episode["id"], defaults_before_2(episode["id"]) | episode["options"])
    if episode["id"].endswith("-v1"):  # Its return was of a reward that is gone.
        played["figures"][1] = expected["figures"][1]
    assert played == expected | {"figures": pytest.approx(expected["figures"], abs=1e-4)}


@pytest.mark.parametrize(
    ("name", "kind", "stored"),
    [
        ("Design-v0", "Design", {"evaluations": 300}),
        ("Design-v1", "Offers", {"budget": 300, "brief_info": True}),
        ("Sequence-v0", "Sequence", {"budget": 300}),
        ("ControlDiscrete-v0", "Control", {"budget": 300, "discrete": True}),
        ("Pareto-v0", "Pareto", {"evaluations": 300}),
    ],
)
def test_a_stored_spec_makes_its_environment(name, kind, stored):
    entry_points = f"wdn_gym.envs.single:{kind}Env", f"wdn_gym.envs.vector:{kind}VectorEnv"
    spec = EnvSpec(
        f"WDN/{name}", entry_points[0], vector_entry_point=entry_points[1], kwargs={"problem": "TLN"} | stored
    )
    assert play(EnvSpec.from_json(spec.to_json()), {}) == play(
        f"WDN/{name}", {"problem": "TLN", "budget": 300} | defaults_before_2(name)
    )
    assert gymnasium.make_vec(spec, 2).features == gymnasium.make(f"WDN/{name}").unwrapped.features

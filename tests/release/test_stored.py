"""What release 1.0 stored, and how its environments played. Never change these samples: add newer ones."""

import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from support import read_rows

import wdn_gym
from wdn_agents.agent import load_agent

SAMPLES = Path(__file__).with_name("1.0")
EPISODES = json.loads((SAMPLES / "episodes.json").read_text())
WHOLE_EPISODES = json.loads((SAMPLES.with_name("1.0-whole") / "episodes.json").read_text())


@pytest.fixture(autouse=True)
def samples(in_own_folder):
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)


def test_a_problem_file_opens():
    problem = wdn_gym.load("problem.toml")
    result = problem.evaluate([3, 1, 0])
    assert (problem.n_options.tolist(), len(problem.cases), result.cost) == ([4, 2, 2], 2, 35_500)
    assert result.violation == pytest.approx(0.0000, abs=1e-3)


def test_an_agent_plays_and_its_checkpoint_trains_on(cli):
    assert load_agent(Path("agent")).forward(np.full((1, 28), 0.25))[0] == pytest.approx(
        [-0.002859, -0.005559], abs=1e-5
    )
    assert wdn_gym.solve("TLN", "agent", evaluations=200).feasible
    cli(
        "train",
        "TLN",
        "--heuristics",
        "step_one,swap",
        "--evaluations",
        100,
        "--lanes",
        2,
        "--steps",
        80,
        "--out",
        "agent",
    )


@pytest.mark.parametrize("name", ["costs", "fronts"])
def test_a_study_opens_whole_without_running_again(cli, name):
    before, batches = read_rows(f"{name}/results.csv"), sorted(Path(name, "runs").iterdir())
    Path(name, "results.csv").unlink()
    cli("reproduce", f"{name}/{name}.toml", "--out", name)
    assert read_rows(f"{name}/results.csv") == before
    assert sorted(Path(name, "runs").iterdir()) == batches


@pytest.mark.parametrize("episode", EPISODES, ids=lambda episode: episode["id"])
def test_an_environment_keeps_its_dynamics(episode):
    env = gymnasium.make(episode["id"], **episode["options"])
    env.reset(seed=1)
    steps = [env.step(np.array(action)) for action in episode["actions"]]
    assert [step[1] for step in steps] == pytest.approx(episode["rewards"], abs=1e-5)
    assert steps[-1][0] == pytest.approx(episode["observation"], abs=1e-3)


def play(name, options):
    """A whole episode of fixed actions, in a few figures."""
    env = gymnasium.make(name, **options)
    observations, rewards, ended = [env.reset(seed=1)[0]], [], False
    while not ended:
        step, space = len(rewards), env.action_space
        action = np.sin(step + np.arange(*space.shape), dtype=np.float32) if space.shape else 17 * step % space.n
        observation, reward, ended, _, info = env.step(action)
        observations.append(observation)
        rewards.append(reward)
    return {
        "heuristics": list(env.unwrapped.heuristics),
        "features": list(env.unwrapped.features),
        "best_design": info["best_design"].tolist(),
        "figures": np.r_[len(rewards), sum(rewards), np.mean(observations, axis=0, dtype=float)].round(6).tolist(),
    }


@pytest.mark.parametrize("episode", WHOLE_EPISODES, ids=lambda episode: episode["id"])
def test_a_whole_episode_ends_as_it_did(episode):
    expected = episode["played"]
    assert play(episode["id"], episode["options"]) == expected | {
        "figures": pytest.approx(expected["figures"], abs=1e-4)
    }

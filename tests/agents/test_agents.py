import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from scipy import stats
from stable_baselines3.common.vec_env import DummyVecEnv
from support import ROOT, read_rows
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import wdn_gym
from wdn_agents import checkpoint, models, networks
from wdn_agents.agent import SHIPPED, load_agent
from wdn_agents.policies import AgentPolicy
from wdn_agents.sb3 import NativeVecEnv
from wdn_agents.scoring import FIRST_SEED
from wdn_agents.settings import Settings
from wdn_gym import Search
from wdn_gym.search.choices import Scored
from wdn_gym.solving.runs import trace_of

CONTROL = ROOT / "tests" / "release" / "1.0-whole" / "pretrained"  # An agent of version 0.
HAN = wdn_gym.load("HAN")
SHORT = ["--budget", 400, "--lanes", 16]


def test_the_sb3_vector_equals_sb3s_own():
    options = {"budget": 30, "repeat": 10, "engine": "fast"}
    ours = NativeVecEnv("WDN/HAN-v0", 3, every_info=True, **options)
    theirs = DummyVecEnv([lambda: gymnasium.make("WDN/HAN-v0", **options)] * 3)
    assert ours.seed(5) == theirs.seed(5)
    assert (ours.reset() == theirs.reset()).all()
    for step in range(7):
        (*arrays, infos), (*expected, wanted) = (envs.step(np.array([step, 4, 7])) for envs in (ours, theirs))
        np.testing.assert_equal(arrays, expected)
        assert [info.pop("episode", {}).get("l") for info in infos] == [3 if step % 3 == 2 else None] * 3
        np.testing.assert_equal([{"TimeLimit.truncated": False} | info for info in infos], wanted)


@pytest.mark.parametrize(
    ("algo", "env"), [("ppo", "design"), ("dqn", "design"), ("ppo", "control"), ("dqn", "control")]
)
def test_the_numpy_agent_acts_as_the_torch_policy(algo, env):
    settings = Settings(["TLN"], algo, env)
    envs = NativeVecEnv(settings.environment, 4, problem="TLN")
    model = models.build(settings, envs)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    agent = models.export(model, environment=settings.environment, heuristics=[], features=envs.envs.features)
    observations = np.random.default_rng(0).random((50, len(envs.envs.features)), np.float32)
    if agent.card.output == "logits":
        draws = np.linspace(0, 1, 2001)[1:-1, None]
        shares = np.bincount(
            AgentPolicy(agent).predict(np.tile(observations[0], (len(draws), 1)), draws=lambda *_: draws)[0],
            minlength=9,
        ) / len(draws)
        assert shares == pytest.approx(
            model.policy.get_distribution(torch.tensor(observations)).distribution.probs[0].tolist(), abs=2e-3
        )
    else:
        assert AgentPolicy(agent).predict(observations)[0] == pytest.approx(
            model.predict(observations, deterministic=True)[0], abs=1e-5
        )


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_an_agent_learns_to_shun_useless_heuristics(cli, algo):
    heuristics = "step_one,swap,change_all,shuffle"  # From the largest sizes, only the first can do any good.
    cli(
        "train",
        "HAN",
        "--env",
        "design",
        "--algo",
        algo,
        "--heuristics",
        heuristics,
        "--steps",
        30_000,
        "--budget",
        100,
        "--out",
        "a",
    )
    events = EventAccumulator("a/tensorboard").Reload()
    assert events.Scalars("heuristics/step_one")[-1].value > 0.5
    assert {"eval/best_cost", "eval/feasible"} <= set(events.Tags()["scalars"])
    cli(
        "compare",
        "--problems",
        "HAN",
        "--methods",
        "a,random:heuristics=" + heuristics.replace(",", "+"),
        "--budget",
        100,
        "--out",
        "c",
    )
    costs = np.array([float(row["cost"]) for row in read_rows("c/results.csv")]).reshape(2, 40)
    assert np.median(costs[0]) < np.percentile(costs[1], 25)


def test_training_with_the_default_budget_logs_return_and_best_cost(cli):
    cli("train", "TLN", "--lanes", 16, "--steps", 16_384, "--out", "a")
    events = EventAccumulator("a/tensorboard").Reload()
    earned, cost = (events.Scalars(f"rollout/{name}")[-1].value for name in ("ep_rew_mean", "ep_best_cost_mean"))
    assert earned == pytest.approx(100 * np.log(4_400_000 / cost), rel=0.01)


def test_tensorboard_sets_the_agent_beside_the_baselines_from_step_0(cli):
    cli("train", "HAN", "--budget", 200, "--lanes", 16, "--steps", 8192, "--out", "a")
    events = EventAccumulator("a/tensorboard", {"images": 0}).Reload()
    gaps, costs = (events.Scalars(f"eval/{name}") for name in ("gap_percent", "best_cost"))
    assert (gaps[0].step, gaps[-1].step) == (0, 8192)
    assert [gap.value for gap in gaps] == pytest.approx([100 * (c.value / 6_081_127.53 - 1) for c in costs], abs=1e-4)
    assert [image.step for image in events.Images("best_design/HAN")] == [gap.step for gap in gaps]
    assert b"learning_rate" in events.PluginTagToContent("hparams")["_hparams_/session_start_info"]
    for name in ("masked", "forecast", "sshh"):
        line = EventAccumulator(f"a/tensorboard/{name}").Reload().Scalars("eval/best_cost")
        mean = wdn_gym.compare("HAN", name, like="a", runs=16, budget=200, seed=FIRST_SEED).runs["cost"].mean()
        assert [(point.step, point.value) for point in line] == [(step, pytest.approx(mean)) for step in (0, 8192)]


@pytest.mark.parametrize(
    ("algo", "env", "steps"),
    [("ppo", "design", 640), ("dqn", "design", 640), ("ppo", "offers", 8192), ("dqn", "offers", 1024)],
)
def test_training_resumes_from_its_checkpoint_and_refuses_other_settings(cli, algo, env, steps):
    command = ["train", "TLN", "NYT", "--algo", algo, *SHORT, "--out", "a"]
    cli(*command, "--steps", steps, "--env", env)
    notes, tensors = checkpoint.read(Path("a"))
    cli(*command, "--steps", steps)
    np.testing.assert_equal(checkpoint.read(Path("a"))[1], tensors)
    cli(*command, "--steps", 2 * steps)
    later, more = checkpoint.read(Path("a"))
    assert (notes["steps"], later["steps"]) == (steps, 2 * steps)
    assert later["settings"]["env"] == env
    assert more["optimizer.0.step"] > tensors["optimizer.0.step"] > 0
    assert "seed=0" in cli(*command, "--seed", 1, code=2).err


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_an_agent_for_fronts_is_trained_and_compared_the_same_way(cli, algo):
    cli("train", "TLN", "--env", "pareto", "--algo", algo, "--steps", 100, "--lanes", 2, "--budget", 500, "--out", "a")
    cli(
        "compare",
        "--problems",
        "TLN",
        "--methods",
        "a,mchh,amalgam",
        "--objectives",
        "cost,resilience",
        "--runs",
        2,
        "--budget",
        600,
        "--out",
        "c",
    )
    assert [row["evaluations"] for row in read_rows("c/results.csv")] == ["600"] * 6
    assert "Pareto" in cli("solve", "TLN", "--method", "a", code=2).err


def test_the_script_trains_too():
    subprocess.run(
        [sys.executable, ROOT / "agents" / "train.py", "TLN", *map(str, SHORT), "--steps", "1", "--out", "a"],
        check=True,
    )
    assert load_agent(Path("a")).card.environment == "WDN/Design-v1"


@pytest.mark.parametrize("name", ["pretrained", "classic-ppo", "classic-dqn"])
def test_a_shipped_agent_is_small_saw_no_benchmark_and_needs_no_torch(name):
    assert sum(path.stat().st_size for path in (SHIPPED / name).iterdir()) < 1_000_000
    assert load_agent(SHIPPED / name).card.training["problems"] in (["generated"], ["generated:mixed"])
    script = f"import sys, wdn_gym; sys.modules['torch'] = None; print(wdn_gym.solve('TLN', {name!r}, runs=8).cost)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "419000.0\n"


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_the_compiled_scorer_draws_offers_as_the_torch_network_scores_them(algo):
    model = models.build(Settings(["HAN"], algo), NativeVecEnv("WDN/HAN-v1", 4, budget=10))
    network = model.q_net.q_net if algo == "dqn" else model.policy.mlp_extractor
    sharpness = 1 / networks.DQN_TEMPERATURE if algo == "dqn" else 1
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    torch.nn.init.normal_(network.last.weight, std=0.5 / sharpness)
    search = Search(wdn_gym.load("HAN"), 2000, offers=True)
    search.reset(range(2000), [[4] * 34] * 2000)
    chances = torch.softmax(sharpness * network(torch.tensor(search.observations))[0], dim=1).detach().numpy()
    search.step(Scored(models.export(model, environment="WDN/Design-v1", heuristics=[]).layers))
    taken = np.array([np.array(trace_of(search, lane).usage).sum(axis=0) for lane in range(2000)])
    assert taken.mean(axis=0) == pytest.approx(chances.mean(axis=0), abs=0.05)  # Over four standard errors.
    assert (chances * taken).sum(axis=1).mean() == pytest.approx((chances**2).sum(axis=1).mean(), abs=0.03)


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_an_agent_of_version_1_learns_which_offers_pay(cli, algo):
    cli("train", "HAN", "--algo", algo, "--budget", 2000, "--lanes", 64, "--steps", 100_000, "--out", "a")

    def returns(layers):
        search = Search(HAN, 32, acceptance="paced", start="sized", budget=2000, reward="improvement", offers=True)
        search.reset(range(32))
        total = np.zeros(32)
        while not search.done.all():
            search.step(Scored(layers, 1))
            total += search.rewards
        return total

    layers = load_agent(Path("a")).layers
    uniform = [(0 * weight, 0 * bias) for weight, bias in layers]
    assert stats.mannwhitneyu(returns(layers), returns(uniform), alternative="greater").pvalue < 0.001


def test_repeat_goes_only_with_an_environment_that_holds_actions(cli):
    assert "--env design" in cli("train", "TLN", *SHORT, "--repeat", 5, "--out", "a", code=2).err
    cli("train", "TLN", *SHORT, "--env", "design", "--repeat", 5, "--steps", 1, "--out", "a")
    assert (load_agent(Path("a")).card.environment, load_agent(Path("a")).card.repeat) == ("WDN/Design-v0", 5)


def test_the_agent_that_release_1_0_shipped_still_plays():
    assert wdn_gym.solve("TLN", CONTROL).cost == 419_000


@pytest.fixture
def copy():
    return shutil.copytree(CONTROL, Path("copy"))


def test_an_agent_made_for_something_else_is_refused_by_name(copy):
    with pytest.raises(wdn_gym.InputError, match="heuristic 'step_one', where this search has 'change_one'"):
        wdn_gym.solve("TLN", "copy:heuristics=classic")
    card = json.loads((copy / "agent.json").read_text())
    for change, message in [
        ({"features": ["moon", *card["features"][1:]]}, "observation 'moon'"),
        ({"features": card["features"][1:]}, "layer 0"),
        ({"version": 4}, "format version 4"),
        ({"environment": "WDN/Control-v9"}, "Control-v9"),
        ({"options": {"selector": "x"}}, "selector"),
    ]:
        (copy / "agent.json").write_text(json.dumps(card | change))
        with pytest.raises(wdn_gym.InputError, match=message):
            wdn_gym.solve("TLN", copy)


def test_a_pickle_in_place_of_weights_is_never_opened(copy):
    (copy / "weights.safetensors").write_bytes(b"cbuiltins\nopen\n(S'opened'\nS'w'\ntR.")
    with pytest.raises(wdn_gym.InputError, match="safetensors"):
        load_agent(copy)
    assert not Path("opened").exists()

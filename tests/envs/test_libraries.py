"""Other libraries take the environments as they are."""

import pickle
import pydoc
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

import wdn_gym

TOWNS = wdn_gym.RandomProblems(20, 30, range(5, 50, 5))
OPTIONS = {"budget": 30, "engine": "fast"}


def episode(env):
    env.action_space.seed(0)
    steps = [env.reset(seed=3)]
    while len(steps) == 1 or not any(steps[-1][2:4]):
        steps.append(env.step(env.action_space.sample()))
    return steps


@pytest.mark.parametrize(
    "options",
    [
        lambda files: {"problem": "generated:30:1"},
        lambda files: {"problem": TOWNS, "graph": (40, 70)},
        lambda files: {"problem": "suite:validation"},
        lambda files: {"problem": [wdn_gym.load("NYT"), wdn_gym.generate(25, 2, pumps=1).problem]},
        lambda files: {"problem": wdn_gym.load(files[0], catalog=files[2], min_pressure="30m")},
        lambda files: {"acceptance": wdn_gym.Late(length=None, penalty=wdn_gym.Penalty(weight=0.5))},
        lambda files: {"budget": np.int64(20), "max_episode_steps": 4},
    ],
)
def test_a_spec_in_json_makes_the_same_environment(options, files):
    options = OPTIONS | options(files)
    env = wrappers.ClipReward(gymnasium.make("WDN/Design-v1", **options), 0, 1)
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(episode(env), episode(again), exact=True)
    envs = gymnasium.make_vec("WDN/Design-v1", 2, **options)
    twins = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert data_equivalence(envs.reset(seed=0), twins.reset(seed=0), exact=True)


def test_a_function_goes_into_a_spec_by_name_or_is_refused(write, monkeypatch, tmp_path):
    write("my_moves.py", "def shrink(design, lane, rng):\n    design[0] = 0\n")
    monkeypatch.syspath_prepend(tmp_path)
    shrink = __import__("my_moves").shrink
    spec = gymnasium.make("WDN/TLN-v1", heuristics=["swap", shrink]).spec
    assert gymnasium.make(EnvSpec.from_json(spec.to_json())).unwrapped.heuristics == ("swap", "shrink")
    with pytest.raises(TypeError, match="top level of a module"):
        gymnasium.make("WDN/TLN-v1", reward=lambda before, after: 0).spec.to_json()


@pytest.mark.parametrize("name", ["Design-v1", "Sequence-v0"])
def test_gymnasiums_wrappers(name):
    import torch

    env = wrappers.TimeAwareObservation(gymnasium.make(f"WDN/{name}", max_episode_steps=50, **OPTIONS))
    env = wrappers.FrameStackObservation(wrappers.NormalizeObservation(env), 2)
    env = wrappers.NumpyToTorch(wrappers.NormalizeReward(wrappers.RecordEpisodeStatistics(env)))
    observation, ended, steps = env.reset(seed=0)[0], False, 0
    while not ended:
        observation, _, ended, _, info = env.step(torch.as_tensor(env.action_space.sample()))
        steps += 1
    assert (observation.shape, info["episode"]["l"]) == ((2, len(env.unwrapped.features) + 1), steps)


@pytest.mark.parametrize("problem", ["NYT", TOWNS], ids=["one", "many"])
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_gymnasiums_vector_wrappers(mode, problem):
    import torch

    envs = gymnasium.make_vec("wdn_gym:WDN/Design-v1", 2, mode, problem=problem, **OPTIONS)
    envs = wrappers.vector.NormalizeObservation(wrappers.vector.RecordEpisodeStatistics(envs))
    envs = wrappers.vector.NumpyToTorch(wrappers.vector.NormalizeReward(envs))
    envs = wrappers.vector.DictInfoToList(wrappers.vector.ClipReward(envs.env, 0, 1)) if mode == "sync" else envs
    envs.reset(seed=0)
    actions = np.zeros(2, int) if mode == "sync" else torch.zeros(2, dtype=torch.int64)
    ends = sum(int(envs.step(actions)[2].sum()) for _ in range(60))
    envs.close()
    assert ends >= 4


@pytest.mark.parametrize("native", [False, True])
def test_maskable_ppo_takes_no_masked_offer(native):
    from sb3_contrib import MaskablePPO

    from wdn_agents.sb3 import NativeVecEnv

    env = NativeVecEnv("WDN/NYT-v1", 2, **OPTIONS) if native else gymnasium.make("WDN/NYT-v1", **OPTIONS)
    buffer = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1).learn(64).rollout_buffer
    features = gymnasium.make("WDN/NYT-v1").unwrapped.features
    allowed = buffer.observations[:, [k for k, name in enumerate(features) if name.endswith(".allowed")]]
    assert not allowed.all()
    assert np.take_along_axis(allowed, buffer.actions.astype(int), axis=1).all()


def test_a_vector_answers_for_each_lane_as_gymnasiums_and_sb3s_own_do():
    from wdn_agents.sb3 import NativeVecEnv

    ours, theirs = (gymnasium.make_vec("WDN/TLN-v0", 2, mode) for mode in ("vector_entry_point", "sync"))
    ours.reset(seed=5)
    theirs.reset(seed=5)
    assert ours.get_attr("np_random_seed") == theirs.get_attr("np_random_seed") == (5, 6)
    assert [rng.random() for rng in ours.get_attr("np_random")] == [r.random() for r in theirs.get_attr("np_random")]
    native = NativeVecEnv("WDN/TLN-v0", 2)
    assert native.get_attr("action_space") == [gymnasium.spaces.Discrete(9)] * 2
    native.set_options([{}, {"design": [3] * 8}])
    with pytest.raises(ValueError, match="same options"):
        native.reset()
    native.set_options({"design": np.full(8, 13)})
    native.reset()
    assert [info["best_cost"] for info in native.reset_infos] == [4_400_000] * 2


def test_a_model_with_lasting_noise_plays_the_same_runs_after_pickling():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gymnasium.make("WDN/Control-v0", problem="HAN"), use_sde=True, seed=0, device="cpu")
    policy = wdn_gym.Policy(model, "WDN/Control-v0")
    noise = model.policy.action_dist.exploration_mat
    first, second = (wdn_gym.solve("HAN", p, budget=600, runs=3) for p in (policy, pickle.loads(pickle.dumps(policy))))
    assert (first.design, first.evaluations_to_best) == (second.design, second.evaluations_to_best)
    assert model.policy.action_dist.exploration_mat is noise


def test_sb3_is_told_of_a_time_limit():
    from wdn_agents.sb3 import NativeVecEnv

    envs = NativeVecEnv("WDN/Design-v0", 2, problem=["NYT", "TLN"], max_episode_steps=2, graph=True)
    envs.reset()
    ended, infos = [envs.step(np.zeros(2, int)) for _ in range(2)][-1][2:]
    assert ended.all()
    assert [info["TimeLimit.truncated"] for info in infos] == [True, True]
    assert infos[0]["terminal_observation"] in envs.observation_space
    assert {problem.name for problem in envs.get_attr("problem")} <= {"NYT", "TLN"}


@pytest.mark.filterwarnings("ignore::UserWarning:minari")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("NYT-v1", {}),
        ("Design-v1", {"problem": TOWNS, "graph": True}),
        ("Sequence-v0", {}),
        ("Design-v0", {}),
        ("Pareto-v0", {"population": 10}),
    ],
)
def test_minari_records_episodes_with_their_infos(name, options, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("datasets").absolute()))
    collector = minari.DataCollector(gymnasium.make(f"WDN/{name}", **OPTIONS, **options), record_infos=True)
    played = episode(collector)
    collector.reset(seed=4)
    while not collector.step(collector.action_space.sample())[2]:
        pass
    collector.create_dataset("wdn/test-v0")
    dataset = minari.load_dataset("wdn/test-v0")
    assert dataset.total_episodes == 2
    for key in played[0][-1]:
        np.testing.assert_array_equal(dataset[0].infos[key], [step[-1][key] for step in played])
    assert data_equivalence(episode(dataset.recover_environment()), played, exact=True)


@pytest.mark.parametrize(
    ("name", "options"), [("NYT-v1", {}), ("NYT-v1", {"graph": True}), ("NYT-v0", {}), ("Sequence-v0", {})]
)
def test_torchrl_checks_its_specs_and_collects(name, options):
    from torchrl.envs import GymEnv, check_env_specs

    env = GymEnv(f"WDN/{name}", categorical_action_encoding=True, **OPTIONS, **options)
    check_env_specs(env)
    rollout = env.rollout(100)
    assert (rollout["next", "terminated"][-1].item(), len(rollout) < 30) == (True, True)
    assert len(env.rollout(70, break_when_any_done=False)) == 70


def test_torchrl_reads_the_infos_of_the_native_vector():
    from torchrl.envs import GymWrapper, check_env_specs

    envs = gymnasium.make_vec("WDN/NYT-v1", 3, autoreset_mode="SameStep", **OPTIONS)
    env = GymWrapper(envs, categorical_action_encoding=True)
    check_env_specs(env)
    after = env.rollout(70, break_when_any_done=False)["next"]
    assert after["action_mask"].shape == (3, 70, 9)
    assert set(after["evaluations"][after["terminated"][..., 0]].tolist()) == {30}


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
@pytest.mark.parametrize("name", ["Design-v0", "Design-v1", "Sequence-v0", "Control-v0", "Pareto-v0"])
def test_help_gives_actions_observations_reward_and_end(name, make):
    text = pydoc.render_doc(make(f"WDN/{name}").unwrapped, renderer=pydoc.plaintext)
    places = [text.index(f"{heading}:") for heading in ("Actions", "Observations", "Reward", "End")]
    assert places == sorted(places)

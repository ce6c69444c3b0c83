"""What every ID must do."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from support import needs_shared

import wdn_gym
from wdn_networks import BENCHMARKS

OTHERS = ["Design-v0", "Design-v1", "Sequence-v0", "Control-v0", "ControlDiscrete-v0", "Pareto-v0"]
OF_BENCHMARKS = {f"{name}-v{version}": benchmark for name, benchmark in BENCHMARKS.items() for version in (0, 1)}
QUICK = {name: b for name, b in OF_BENCHMARKS.items() if "CTN" not in name}  # Its largest sizes take EPANET 20 s.
NAMES = [*(pytest.param(n, marks=() if b.bundled else needs_shared) for n, b in QUICK.items()), *OTHERS]


def make(name, **options):
    budget = 1500 if name in OTHERS else 100  # A short start, on the large networks.
    return gymnasium.make(f"wdn_gym:WDN/{name}", budget=budget, **options)


def play(env, steps=6):
    env.action_space.seed(1)
    return [env.step(env.action_space.sample()) for _ in range(steps)]


@pytest.mark.filterwarnings("error", "ignore:.*The environment WDN/.* is out of date")
@pytest.mark.parametrize("name", NAMES)
def test_both_checkers_pass_without_a_warning(name):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(make(name).unwrapped)
    check_for_sb3(make(name))


@pytest.mark.parametrize("engine", ["epanet", "auto"])
@pytest.mark.parametrize("name", NAMES)
def test_a_seed_a_pickle_and_a_copy_give_the_same_episode(name, engine):
    env, twin = make(name, engine=engine), make(name, engine=engine)
    twin.reset(seed=9)
    play(twin)
    assert data_equivalence((env.reset(seed=4), play(env)), (twin.reset(seed=4), play(twin)), exact=True)
    copies = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
    expected = play(env)
    assert all(data_equivalence(play(other), expected, exact=True) for other in copies)


@pytest.mark.parametrize("name", OTHERS)
def test_misuse_raises_a_clear_error(name):
    env = make(name).unwrapped
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())
    env.reset(seed=0)
    for action in (-1, 1000, 0.5, np.full(17, 2.0), np.full(17, np.nan)):
        with pytest.raises(wdn_gym.InputError):
            env.step(action)
    while not (step := env.step(env.action_space.sample()))[2]:
        assert not step[3]
    assert step[4]["evaluations"] == 1500
    assert env.problem.evaluate(step[4]["best_design"]).cost == pytest.approx(step[4]["best_cost"])
    with pytest.raises(gymnasium.error.ResetNeeded, match="ended"):
        env.step(env.action_space.sample())


@pytest.mark.parametrize("name", NAMES)
def test_the_worst_designs_stay_in_bounds(name):
    options = {} if name in OTHERS else {"acceptance": "all", "reward": "current", "heuristics": ["classic", "guided"]}
    env = make(name, **options)
    start = {} if name == "Pareto-v0" else {"design": 0 * env.unwrapped.problem.n_options}
    assert env.reset(seed=0, options=start)[0] in env.observation_space
    for observation, reward, _, _, info in play(env, 10 if name in OTHERS else 40):
        assert observation in env.observation_space
        assert np.isfinite(np.hstack([reward, *info.values()])).all()


@needs_shared
@pytest.mark.parametrize("name", ["CTN-v0", "CTN-v1"])
def test_c_town_plays_from_middling_sizes(name):
    env = make(name)
    assert env.reset(seed=0, options={"design": np.full(429, 2)})[0] in env.observation_space
    assert all(step[0] in env.observation_space for step in play(env, 2))


def test_spawned_workers_play_the_same_episodes():
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": "spawn"}}
    spawned, native = (gymnasium.make_vec("wdn_gym:WDN/NYT-v0", 2, **kind) for kind in (options, {}))
    assert (spawned.reset(seed=3)[0] == native.reset(seed=3)[0]).all()
    assert data_equivalence(spawned.step([4, 0])[:4], native.step([4, 0])[:4], exact=True)
    spawned.close()


@pytest.mark.parametrize("problem", ["TLN", ["TLN", "NYT"]], ids=["one", "many"])
@pytest.mark.parametrize("name", OTHERS)
def test_every_info_of_an_environment_has_the_same_keys_shapes_and_types(name, problem):
    env = gymnasium.make(f"WDN/{name}", problem=problem, budget=150)
    infos = []
    for seed in range(3):
        infos.append(env.reset(seed=seed)[1])
        while infos[-1]["evaluations"] < 150:
            infos.append(env.step(env.action_space.sample())[4])
    forms = [{key: (type(value), np.shape(value), np.result_type(value)) for key, value in i.items()} for i in infos]
    assert all(form == forms[0] for form in forms)
    assert ("best_design" in forms[0]) == (problem == "TLN")


def test_importing_changes_no_warning_filter():
    script = (
        "import gymnasium, warnings; before = warnings.filters[:]; import wdn_gym; assert warnings.filters == before"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", ["Design-v0", "Design-v1"])
def test_an_episode_with_fires_goes_on_alike_after_pickling(name):
    env = gymnasium.make(f"WDN/{name}", problem="generated:40:1:aged", heuristics="mending", engine="fast", budget=99)
    env.reset(seed=0)
    twin = pickle.loads(pickle.dumps(env))
    assert data_equivalence(play(twin), play(env), exact=True)

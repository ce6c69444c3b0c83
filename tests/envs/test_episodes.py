import math

import gymnasium
import numpy as np
import pytest

import wdn_gym


def finish(env, policy):
    total, ended = 0.0, False
    while not ended:
        _, reward, ended, _, info = env.step(policy())
        total += reward
    return total, info


@pytest.mark.parametrize(("repeat", "steps"), [(1, 499), (50, 10)])
def test_a_return_is_the_whole_fall_in_log_cost(repeat, steps):
    env = gymnasium.wrappers.RecordEpisodeStatistics(gymnasium.make("WDN/HAN-v0", budget=500, repeat=repeat))
    first = env.reset(seed=0)[1]["best_cost"]
    total, info = finish(env, lambda: 4)
    assert total == pytest.approx(100 * math.log(first / info["best_cost"]))
    assert (total > 10, info["episode"]["l"], info["best_feasible"]) == (True, steps, True)


def test_users_own_heuristic_acceptance_and_reward():
    def shrink_slowest(design, lane, rng):
        design[np.where(design > 0, lane.solution.velocity[0], np.inf).argmin()] -= 1

    options = {
        "acceptance": lambda trial, lane, rng: trial.feasible,
        "reward": lambda a, b: a.current.cost - b.current.cost,
    }
    env = gymnasium.make("WDN/HAN-v0", heuristics=[shrink_slowest], budget=30, **options)
    env.reset(seed=0)
    total, info = finish(env, lambda: 0)
    problem, design = env.unwrapped.problem, np.full(34, 5)
    for _ in range(29):
        trial = design.copy()
        trial[np.where(design > 0, problem.evaluate(design).solution.velocity[0], np.inf).argmin()] -= 1
        design = trial if problem.evaluate(trial).feasible else design
    assert info["best_design"].tolist() == design.tolist()
    assert total == pytest.approx(problem.evaluate([5] * 34).cost - info["best_cost"])


def test_a_users_bad_move_is_named_and_the_episode_goes_on():
    def wild(design, lane, rng):
        return design + 99

    env = gymnasium.make("WDN/TLN-v0", heuristics=["step_one", wild])
    env.reset(seed=0)
    with pytest.raises(wdn_gym.InputError, match="'wild' made a bad design"):
        env.step(1)
    assert env.step(0)[4]["evaluations"] == 2


@pytest.mark.parametrize(
    "option",
    [{"engine": "quick"}, {"heuristics": "clasic"}, {"acceptance": "x"}, {"budget": 0}, {"repeat": 0}, {"reward": "x"}],
)
def test_a_bad_keyword_is_named(option):
    with pytest.raises(wdn_gym.InputError, match=str(next(iter(option.values())))):
        gymnasium.make("WDN/TLN-v0", **option)


@pytest.mark.parametrize(("name", "action"), [("Control", np.zeros(17, np.float32)), ("ControlDiscrete", 4)])
def test_the_neutral_action_plays_the_tuned_annealer(name, action):
    env = gymnasium.make(f"WDN/{name}-v0", problem="FOS", budget=2000, engine="fast")
    env.reset(seed=5)
    seed = int(np.random.default_rng(5).integers(2**62))
    assert (
        finish(env, lambda: action)[1]["best_design"].tolist()
        == wdn_gym.solve("FOS", "anneal:start=largest:acceptance=tuned:reroutes=1", budget=2000, seed=seed).design
    )


def test_control_sets_the_temperature():
    def temperature(heat):
        env = gymnasium.make("WDN/Control-v0", budget=200)
        env.reset(seed=0)
        observation = env.step(np.r_[np.zeros(14), heat, 0, 0].astype(np.float32))[0]
        return 4 * observation[env.unwrapped.features.index("temperature")]  # In powers of ten.

    assert temperature(1) - temperature(-1) == pytest.approx(4 / math.log(10), abs=0.1)


def test_a_distribution_gives_a_new_problem_at_each_reset():
    env = gymnasium.make("WDN/Design-v0", problem=wdn_gym.RandomProblems(20, 40))
    names = [(env.reset(seed=seed), env.unwrapped.problem.name)[1] for seed in (0, 1, 0)]
    assert names[0] == names[2] != names[1]


@pytest.mark.parametrize("name", ["NYT", "Pareto"])
def test_rendering_follows_the_search(name):
    for mode in ("rgb_array", "ansi"):
        env = gymnasium.make(f"WDN/{name}-v0", render_mode=mode, repeat=20)
        env.reset(seed=0)
        before = env.render()
        env.step(0)
        assert not np.array_equal(before, env.render())
        assert "evaluations" in before if mode == "ansi" else before.shape == (480, 640, 3)


def test_the_pareto_reward_is_the_gain_in_hypervolume():
    env = gymnasium.make("WDN/Pareto-v0", problem="TLN", budget=1000, population=40)
    first = env.reset(seed=0)[1]["hypervolume"]
    total, _ = finish(env, lambda: 6)
    cost, resilience = env.unwrapped.result()["front"].T
    area = np.diff(np.r_[cost / 4_400_000, 1.1]) @ (resilience + 0.1)
    assert first + total == pytest.approx(area / 1.21)
    assert total > 0


def test_an_observation_of_ones_own_has_the_features_that_it_lists():
    whole, own = (gymnasium.make("WDN/TLN-v0", observation=o) for o in ("search", ["accepted", "progress"]))
    assert own.unwrapped.features[-2:] == ("change_all.accepted", "progress")
    places = [whole.unwrapped.features.index(name) for name in own.unwrapped.features]
    whole.reset(seed=0), own.reset(seed=0)
    for action in range(9):
        assert own.step(action)[0].tolist() == whole.step(action)[0][places].tolist()
    with pytest.raises(wdn_gym.InputError, match="Did you mean 'progress'"):
        gymnasium.make("WDN/TLN-v0", observation=["progres"])

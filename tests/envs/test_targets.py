"""In WDN/Targeted-v0 an action says where its heuristic starts."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import wdn_gym

HANOI = wdn_gym.load("HAN")
MIDDLE = np.full(34, 3)
OWN_CHOICE = 34


def changed_by(heuristic, target, design=MIDDLE, **options):
    """[lane, decision]: how one step moves the design, for 16 seeds."""
    seen = []

    def keep_trial(trial, lane, rng):
        seen.append(trial.design - design)
        return False

    env = gymnasium.make("WDN/Targeted-v0", heuristics=[heuristic], acceptance=keep_trial, engine="fast", **options)
    for seed in range(16):
        env.reset(seed=seed, options={"design": design})
        env.step([0, target])
    return np.array(seen)


@pytest.mark.parametrize("heuristic", ["step_one", "change_one", "extreme", "trim", "repair", "remove", "exchange"])
@pytest.mark.parametrize("target", [4, 21])
def test_a_heuristic_changes_its_target(heuristic, target):
    assert changed_by(heuristic, target)[:, target].all()
    assert not changed_by(heuristic, OWN_CHOICE)[:, target].all()


@pytest.mark.parametrize("heuristic", ["resize", "reroute", "shift", "rebalance", "neighbours"])
def test_a_guided_heuristic_acts_at_its_target_more_than_by_its_own_choice(heuristic):
    design = wdn_gym.solve(HANOI, "masked", budget=100).design
    looped = [13, 14, 15, 24, 25, 26, 27, 29, 30, 31, 32]
    own = changed_by(heuristic, OWN_CHOICE, design).astype(bool).mean(axis=0)[looped].mean()
    aimed = np.mean([changed_by(heuristic, target, design)[:, target].astype(bool).mean() for target in looped])
    assert aimed > 1.3 * own


def test_a_users_heuristic_is_told_the_target():
    told = []

    def listen(design, lane, rng):
        told.append(lane.target)

    env = gymnasium.make("WDN/Targeted-v0", heuristics=[listen], acceptance="all")
    env.reset(seed=0)
    for target in (7, OWN_CHOICE, 0):
        env.step([0, target])
    assert told == [7, None, 0]


def test_the_flat_form_and_the_vector_play_the_same_episode():
    options = {"budget": 60, "engine": "fast"}
    pairs, flat = (gymnasium.make(f"WDN/{name}-v0", **options) for name in ("Targeted", "TargetedDiscrete"))
    envs = gymnasium.make_vec("WDN/Targeted-v0", 2, **options)
    for env in (pairs, flat, envs):
        env.reset(seed=3)
    pairs.action_space.seed(0)
    ended = False
    while not ended:
        heuristic, target = action = pairs.action_space.sample()
        observation, reward, ended, _, info = pairs.step(action)
        assert data_equivalence((observation, reward), flat.step(14 * target + heuristic)[:2], exact=True)
        assert envs.step(np.array([action, action]))[1][0] == pytest.approx(reward)
        assert observation in pairs.observation_space
    assert info["evaluations"] == 60


def test_the_masks_rule_out_padding_and_shrinking_the_least_size():
    env = gymnasium.make(
        "WDN/TargetedDiscrete-v0", problem="NYT", graph=(30, 40), heuristics=["trim", "repair", "step_all"]
    )
    design = np.arange(21) % 2
    observation, info = env.reset(seed=0, options={"design": design})
    masks = info["action_mask"].reshape(41, 3)
    assert masks[:21].tolist() == [[bool(size), True, False] for size in design]
    assert not masks[21:40].any()
    assert masks[40].all()
    assert observation["links"][observation["decisions"][:21], 2].all()


def test_in_rehabilitation_forgo_starts_from_its_target():
    problem = wdn_gym.load("generated:60:2:aged")
    design = problem.n_options - 1
    for target in (3, 17):
        assert (changed_by("forgo", target, design, problem=problem)[:, target] < 0).all()


def test_stock_agents_train_and_enter_a_study():
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import DQN

    for algorithm, name, options in (
        (MaskablePPO, "Targeted", {"n_steps": 64}),
        (DQN, "TargetedDiscrete", {"buffer_size": 200}),
    ):
        env = gymnasium.make(f"WDN/{name}-v0", problem="TLN", budget=50)
        model = algorithm("MultiInputPolicy", env, seed=0, **options).learn(128)
        run = wdn_gym.solve("TLN", wdn_gym.Policy(model, f"WDN/{name}-v0"), budget=50)
        assert (run.feasible, run.evaluations) == (True, 50)

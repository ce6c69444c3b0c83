"""The native vector environments, against Gymnasium's own vectors of the single ones."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import wdn_gym

MIXED = ["NYT", "HAN", "TLN"]
KINDS = {
    "Design-v0": {"budget": 40, "repeat": 10},
    "Design-v1": {"budget": 12, "heuristics": "guided"},
    "Sequence-v0": {"budget": 12},
    "Control-v0": {"budget": 90, "steps": 4},
    "Pareto-v0": {"budget": 50, "population": 10},
}


def both(name, mode="NextStep", lanes=3, **options):
    options = {"engine": "fast", **KINDS[name], **options}
    native = gymnasium.make_vec(f"WDN/{name}", lanes, autoreset_mode=mode, **options)
    native.action_space.seed(0)
    return native, gymnasium.make_vec(f"WDN/{name}", lanes, "sync", {"autoreset_mode": mode}, **options)


def assert_same(ours, theirs):
    """An info's entries count only in the lanes that its masks name."""
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for name in ours:
            lanes = slice(None) if isinstance(ours[name], dict) else ours.get(f"_{name}")
            assert_same(
                *(each[name][lanes] if isinstance(lanes, np.ndarray) else each[name] for each in (ours, theirs))
            )
    elif isinstance(ours, tuple) or ours.dtype == object:
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("options", [{}, {"problem": MIXED}, {"max_episode_steps": 3}], ids=str)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("name", KINDS)
def test_the_native_vector_equals_gymnasiums_own(name, mode, options):
    native, plain = both(name, mode, **options)
    assert_same(native.reset(seed=7), plain.reset(seed=7))
    ends = 0
    for _ in range(14):
        actions = native.action_space.sample()
        assert_same(step := native.step(actions), plain.step(actions))
        ends += (step[2] | step[3]).sum()
    assert ends >= 3
    assert_same(native.call("result"), plain.call("result"))
    assert [problem.name for problem in native.get_attr("problem")] == [p.name for p in plain.get_attr("problem")]


@pytest.mark.parametrize("engine", ["fast", "epanet"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Design-v0", {"repeat": 1, "heuristics": ["reroute", "resize"], "acceptance": "tuned"}),
        ("Design-v1", {"heuristics": ["reroute", "trim"]}),
        ("Design-v1", {"graph": True, "problem": MIXED}),
        ("Sequence-v0", {}),
        ("Control-v0", {"steps": 40}),
        ("Pareto-v0", {"budget": 2000}),
    ],
)
def test_resetting_some_lanes_leaves_the_others_be(name, options, engine):
    native, plain = both(name, "Disabled", **{"budget": 400, "engine": engine, **options})
    assert_same(native.reset(seed=1), plain.reset(seed=1))
    for step in range(40):
        actions = native.action_space.sample()
        assert_same(native.step(actions), plain.step(actions))
        if step % 2:
            mask = np.array([True, False, step % 8 == 1])
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, plain)))


@pytest.mark.parametrize(
    ("name", "options"),
    [("Design-v0", {"heuristics": ["reroute", "resize"], "acceptance": "tuned"}), ("Control-v0", {"steps": 200})],
)
def test_a_full_block_of_lanes_equals_as_many_single_environments(name, options):
    """Only in a block that is mostly full do quick lanes go ahead of slow ones."""
    native, plain = both(name, lanes=16, problem="FOS", budget=2000, **options)
    assert_same(native.reset(seed=1), plain.reset(seed=1))
    for _ in range(100):
        actions = native.action_space.sample()
        assert_same(native.step(actions), plain.step(actions))


@pytest.mark.parametrize("name", ["Design-v0", "Pareto-v0"])
def test_designs_of_different_lengths_cross_from_other_processes(name):
    envs = gymnasium.make_vec(f"wdn_gym:WDN/{name}", 3, "async", problem=MIXED, **KINDS[name])
    envs.reset(seed=0)
    while not (step := envs.step(np.zeros(3, int)))[2].all():
        pass
    problems = envs.get_attr("problem")
    designs = [result["best_design"] for result in envs.call("result")]
    envs.close()
    assert len({problem.name for problem in problems}) > 1
    costs = [problem.evaluate(design).cost for problem, design in zip(problems, designs, strict=True)]
    assert costs == pytest.approx(step[4]["best_cost"])


@pytest.mark.parametrize("version", [0, 1])
def test_a_vector_made_by_hand_can_mix_benchmarks(version):
    makers = [lambda name=name: gymnasium.make(f"WDN/Design-v{version}", problem=[name], budget=20) for name in MIXED]
    envs = gymnasium.vector.SyncVectorEnv(makers)
    envs.reset(seed=0)
    assert sum(envs.step(np.zeros(3, int))[2] for _ in range(19)).all()
    assert [len(result["best_design"]) for result in envs.call("result")] == [21, 34, 8]


def test_it_has_the_attributes_of_gymnasiums_own():
    native, plain = both("Design-v1", "SameStep", problem="NYT", disable_env_checker=True)
    assert native.autoreset_mode == plain.autoreset_mode == AutoresetMode.SAME_STEP
    assert native.problem.name == "NYT"
    native.reset(seed=0), plain.reset(seed=0)
    for name in ("heuristics", "action_space", "render_mode"):
        assert native.get_attr(name) == plain.get_attr(name)
    assert_same(native.call("action_masks"), plain.call("action_masks"))
    assert len(both("Design-v1", problem=MIXED)[0].problem) == 3


@pytest.mark.parametrize("name", KINDS)
def test_an_unknown_keyword_is_named(name):
    for make in (gymnasium.make, gymnasium.make_vec):
        with pytest.raises(TypeError, match=r"argument 'heuristic'\. Did you mean 'heuristics'"):
            make(f"WDN/{name}", heuristic="classic")
    with pytest.raises(wdn_gym.InputError, match="autoreset_mode must be"):
        gymnasium.make_vec(f"WDN/{name}", autoreset_mode="later")

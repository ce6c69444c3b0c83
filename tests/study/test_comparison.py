"""`wdn_gym.compare` and `wdn_gym.Policy`, as a notebook uses them."""

import json
import random
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from scipy import stats
from support import ROOT, hamlet, read_rows

import wdn_baselines
import wdn_gym
from wdn_gym.study import provenance

SMALL = {"runs": 4, "budget": 80}


class Linear:
    """A model with no chance in it, whose actions depend on all that it sees and on its state."""

    def __init__(self, space, salt=0):
        self.space, self.salt = space, salt

    def predict(self, observation, state=None, episode_start=None):
        parts = observation.values() if isinstance(observation, dict) else [observation]
        sums = sum(part.reshape(len(part), -1).sum(axis=1, dtype=float) for part in parts)
        state = np.where(episode_start, self.salt, 0 if state is None else state + 1)
        keys = (sums * 1e3).astype(int) + state
        if isinstance(self.space, gymnasium.spaces.Box):
            return np.sin(keys[:, None] + np.arange(*self.space.shape), dtype=np.float32), state
        return keys[:, None] % self.space.nvec if self.space.shape else keys % self.space.n, state


def linear(name="Design-v1", salt=0, **options):
    return wdn_gym.Policy(Linear(gymnasium.make(f"WDN/{name}", **options).action_space, salt), f"WDN/{name}", **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Design-v1", {}),
        ("HAN-v1", {"heuristics": "guided", "graph": True, "start": "random"}),
        ("Design-v0", {"repeat": 7, "acceptance": "late"}),
        ("Sequence-v0", {"length": 2}),
        ("Control-v0", {}),
        ("ControlDiscrete-v0", {"steps": 5}),
        ("Pareto-v0", {"population": 10, "repeat": 2, "survival": "spea2"}),
    ],
)
def test_a_policy_makes_the_run_that_it_would_play(name, options):
    policy = linear(name, **options)
    env = gymnasium.make(f"WDN/{name}", **options | {"problem": "NYT", "budget": 200, "engine": "fast"})
    observation, state, ended = env.reset(seed=2)[0], None, False
    while not ended:
        batch = {k: v[None] for k, v in observation.items()} if isinstance(observation, dict) else observation[None]
        action, state = policy.model.predict(batch, state, [state is None])
        observation, _, ended, _, info = env.step(action[0])
    seed = int(np.random.default_rng(2).integers(2**62))
    if name == "Pareto-v0":
        designs = wdn_gym.pareto("NYT", policy, budget=200, seed=seed).designs
        assert sorted(designs) == sorted(env.unwrapped.result()["front_designs"].tolist()) != []
    else:
        assert wdn_gym.solve("NYT", policy, budget=200, seed=seed).design == info["best_design"].tolist()


def test_a_study_gives_a_table_the_statistics_and_the_report(cli, browse):
    methods = {"<b>mine</b>": linear(), "sshh": "sshh", "played": wdn_baselines.policy("markov")}
    results = wdn_gym.compare(["HAN", "NYT"], methods, runs=8, budget=100, out="study")
    cli("compare", "--problems", "NYT", "--methods", "sshh", "--runs", 8, "--budget", 100, "--out", "plain")
    costs = results.runs.query("problem == 'NYT'").groupby("method")["cost"].apply(list)
    assert costs["sshh"] == [float(row["cost"]) for row in read_rows("plain/results.csv")]
    assert len(results.runs) == len(read_rows("study/results.csv")) == 48
    assert results.table.loc[("NYT", "<b>mine</b>"), "median_cost"] == np.median(costs["<b>mine</b>"])
    assert results.tests.loc[("NYT", "<b>mine</b>", "sshh"), "cheaper"]
    own = results.runs.query("method == 'sshh'")
    scores = 100 * own["problem"].map({"HAN": 6_081_127.53, "NYT": 38_643_523.16}) / own["cost"] * own["feasible"]
    summary = results.summary.loc["sshh"]
    assert (summary["score_iqm"], summary["score_mean"]) == pytest.approx(
        (stats.trim_mean(scores, 0.25), scores.mean())
    )
    assert summary["score_low"] < summary["score_iqm"] < summary["score_high"]
    assert "<b>mine</b> won" in str(results)
    assert "<b>" not in results._repr_html_()
    text = browse(results.report).inner_text("body")
    assert all(words in text for words in ("<b>mine</b> won", f"{summary['score_iqm']:.2f} (", "Score profiles"))


def test_without_a_folder_nothing_is_left_and_fronts_compare_too():
    methods = {"mine": linear("Pareto-v0", population=10), "nsga2": "nsga2"}
    results = wdn_gym.compare("TLN", methods, runs=2, budget=300, objectives=["cost", "resilience"])
    assert (len(results.runs), results.report, list(Path().iterdir())) == (4, None, [])
    assert "hypervolume" in str(results)


@pytest.mark.parametrize("algorithm", ["PPO", "DQN", "MaskablePPO", "RecurrentPPO"])
def test_sb3s_models_go_in_as_they_are(algorithm):
    import sb3_contrib
    import stable_baselines3
    import torch

    kind = getattr(stable_baselines3, algorithm, None) or getattr(sb3_contrib, algorithm)
    policy = "MlpLstmPolicy" if algorithm == "RecurrentPPO" else "MlpPolicy"
    options = {"buffer_size": 100} if algorithm == "DQN" else {"n_steps": 64, "n_epochs": 1, "tensorboard_log": "log"}
    model = kind(policy, gymnasium.make("WDN/TLN-v1", budget=50), **options).learn(64)
    methods = {"mine": wdn_gym.Policy(model, "wdn_gym:WDN/Design-v1", heuristics="classic")}
    before = torch.get_rng_state(), random.getstate()
    first = wdn_gym.compare("NYT", methods, **SMALL).runs
    assert (torch.equal(before[0], torch.get_rng_state()), before[1]) == (True, random.getstate())
    torch.rand(5)
    again = wdn_gym.compare("NYT", methods, **SMALL, jobs=2 if algorithm == "MaskablePPO" else 1).runs
    assert first["design"].tolist() == again["design"].tolist()
    assert first["evaluations"].tolist() == [80] * 4
    with pytest.raises(wdn_gym.InputError, match="keywords that the model was trained with"):
        wdn_gym.compare("NYT", {"mine": wdn_gym.Policy(model, "WDN/Design-v1", heuristics="guided")})
    with pytest.raises(wdn_gym.InputError, match=r"wdn_gym\.Policy\(model"):
        wdn_gym.compare("NYT", {"mine": model})


def test_a_model_that_takes_masks_gets_them():
    class Masked:
        def predict(self, observation, state, episode_start, deterministic=False, action_masks=None):
            assert deterministic
            assert (action_masks == (observation[:, 19::20] > 0)).all()
            return action_masks.argmax(axis=1), None

    policy = wdn_gym.Policy(Masked(), "WDN/Design-v1", deterministic=True)
    assert wdn_gym.compare("TLN", {"mine": policy}, **SMALL).failures.empty


def test_a_model_that_answers_wrongly_is_told_so_before_anything_is_written():
    class Bare:
        def predict(self, observation, state, episode_start):
            return 0

    with pytest.raises(wdn_gym.InputError, match=r"must return \(actions, state\)"):
        wdn_gym.compare("TLN", {"mine": wdn_gym.Policy(Bare(), "WDN/Design-v1")}, out="study")
    assert not Path("study").exists()


def batches(folder="study"):
    return {path: path.stat().st_mtime_ns for path in Path(folder, "runs").glob("batch-*")}


def test_a_retrained_policy_is_run_again_and_the_baselines_are_not():
    methods = {"mine": linear(), "sshh": "sshh"}
    first = wdn_gym.compare("HAN", methods, **SMALL, out="study").runs
    before = batches()
    methods["mine"].model.salt = 1
    second = wdn_gym.compare("HAN", methods, **SMALL, out="study").runs
    assert second["cost"].tolist() == wdn_gym.compare("HAN", methods, **SMALL).runs["cost"].tolist()
    assert second["cost"].tolist() != first["cost"].tolist()
    assert len(before.items() & batches().items()) == 1
    (kept,) = Path("study/runs/replaced-1").iterdir()
    assert [row["cost"] for row in json.loads(kept.read_text())["rows"]] == first["cost"][:4].tolist()


def test_a_method_with_an_identity_keeps_its_rows_until_that_changes():
    def study(identity):
        method = wdn_gym.Method(lambda search: iter(lambda: wdn_gym.Mix(np.ones(9)), None), identity=identity)
        wdn_gym.compare("TLN", {"mine": method}, **SMALL, out="study")
        return batches()

    assert study("one") == study("one")
    with pytest.raises(wdn_gym.InputError, match="mine differs"):
        study("two")


def test_an_edit_of_our_own_code_outdates_the_rows(monkeypatch):
    wdn_gym.compare("TLN", "sshh", **SMALL, out="study")
    before, edited = batches(), provenance.made_by().model_copy(update={"code": "edited"})
    monkeypatch.setattr(provenance, "made_by", lambda: edited)
    wdn_gym.compare("TLN", "sshh", **SMALL, out="study")
    after = batches()
    wdn_gym.compare("TLN", "sshh", **SMALL, out="study")
    assert before != after == batches()


def test_the_rows_of_an_earlier_release_are_kept_whole_but_never_mixed_with_new_ones(cli, caplog):
    study = ["compare", "--problems", "TLN,NYT", "--methods", "anneal,pretrained", "--runs", 2, "--budget", 50]
    cli(*study, "--out", "study")
    record = json.loads(Path("study/study.json").read_text())
    old = json.loads((ROOT / "tests/release/1.0/costs/study.json").read_text())
    record = {key: record[key] for key in old} | {"versions": old["versions"]}
    record["methods"] = {"anneal": "", "pretrained": "the weights of 1.0"}
    Path("study/study.json").write_text(json.dumps(record))
    next(path for path in batches() if "anneal" in path.read_text()[:100]).unlink()
    before = batches()
    cli(*study, "--out", "study")
    kept = [path for path, time in batches().items() if before.get(path) == time]
    assert [json.loads(path.read_text())["rows"][0]["method"] for path in kept] == ["pretrained"] * 2
    assert "The runs of pretrained are those of wdn-gym 1.0.0" in caplog.text
    assert len(read_rows("study/results.csv")) == 8


@pytest.mark.parametrize("pattern", ["study.json", "runs/batch-*.json"])
def test_a_damaged_part_of_a_study_is_named(pattern):
    wdn_gym.compare("TLN", "random", **SMALL, out="study")
    [path] = Path("study").glob(pattern)
    whole = json.loads(path.read_text())
    for part in whole.keys() - {"version"}:
        for wrong in (None, 3, [], [{"seed": 1}]):
            path.write_text(json.dumps(whole | {part: wrong}))
            with pytest.raises(wdn_gym.InputError, match=f"{path.name}: the file is damaged in its part '{part}'"):
                wdn_gym.compare("TLN", "random", **SMALL, out="study")


def test_a_network_that_differs_only_in_an_option_is_another_study(own):
    wdn_gym.compare(own(), "random", **SMALL, out="study")
    wdn_gym.compare(own(hamlet(("J3 12 4", "J3 12 5"))), "random", **SMALL, out="study")
    with pytest.raises(wdn_gym.InputError, match="net differs"):
        wdn_gym.compare(own(hamlet(("Units LPS", "Units LPS\nDemand Multiplier 1.2"))), "random", **SMALL, out="study")


def test_a_selector_that_never_asked_for_observations_reads_fresh_ones():
    seen = []

    def select(search):
        yield wdn_gym.Mix(np.ones(9), 9)
        observations = search.observations
        while True:
            seen.append(round(50 * float(observations[0, 0])))
            yield np.zeros(search.lanes, int)

    wdn_gym.solve("TLN", wdn_gym.Method(select), budget=50)
    assert seen == list(range(10, 50))


def test_a_selector_that_reads_only_rewards_reads_fresh_ones():
    rewards = []

    def select(search):
        while True:
            yield wdn_gym.Mix(np.ones(9), 1)
            rewards.append(float(search.rewards[0]))

    wdn_gym.solve("TLN", wdn_gym.Method(select, reward="best"), budget=200)
    assert max(rewards) > 0 == min(rewards)

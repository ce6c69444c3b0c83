"""The suites are frozen. A change that fails these tests needs a new suite, and not new figures here."""

import hashlib
import json

import gymnasium
import pytest
from support import ROOT, needs_shared, read_rows

import wdn_gym
from wdn_gym.problem.fingerprint import fingerprint
from wdn_gym.problem.suites import REFERENCES, SUITES, reference_cost
from wdn_networks import BENCHMARKS


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def test_the_training_suite_is_as_it_was_and_shares_no_town():
    assert digest(" ".join(SUITES["train"])) == "a473a44677b290cc"
    assert digest("".join(fingerprint(wdn_gym.load(name)) for name in SUITES["train"][::25])) == "aeda4554837ad238"
    assert len({name.split(":")[2] for name in (*SUITES["train"], *SUITES["validation"])}) == 508


def test_each_validation_town_has_the_lowest_cost_of_its_study_for_a_reference():
    rows = read_rows(ROOT / "runs/published/validation/results.csv")
    for problem in map(wdn_gym.load, SUITES["validation"]):
        best = min((row for row in rows if row["problem"] == problem.name), key=lambda row: float(row["cost"]))
        result = problem.evaluate(list(map(int, best["design"].split())))
        assert (result.feasible, result.cost) == (True, pytest.approx(reference_cost(problem), abs=0.01))


@needs_shared
def test_each_benchmark_has_a_reference_that_no_published_cost_is_under():
    scored = ("test", "validation", "hard", "pumped-validation")
    assert set(json.loads(REFERENCES.read_text())) == {name for suite in scored for name in SUITES[suite]}
    for name in SUITES["test"]:
        lowest = BENCHMARKS[name].lowest_published
        assert 0.95 * lowest < reference_cost(wdn_gym.load(name)) < lowest + 1


def test_a_changed_problem_has_no_reference():
    assert reference_cost(wdn_gym.load("HAN", min_pressure=29)) is None


def test_a_suite_goes_where_a_list_of_problems_does(cli, write):
    env = gymnasium.make("WDN/Design-v0", problem="suite:train")
    env.reset(seed=0)
    assert env.unwrapped.problem.name.replace("town-", "generated:").replace("-", ":") in SUITES["train"]
    write("s.toml", 'version = 1\nproblems = ["suite:validation"]\nmethods = ["random"]\nruns = 1\nbudget = 5')
    cli("reproduce", "s.toml", "--out", "a")
    cli("compare", "--problems", "suite:validation", "--methods", "random", "--runs", 1, "--budget", 5, "--out", "b")
    costs = wdn_gym.compare("suite:validation", "random", runs=1, budget=5).runs["cost"].tolist()
    assert [[float(row["cost"]) for row in read_rows(f"{out}/results.csv")] for out in "ab"] == [costs] * 2
    assert len(costs) == 8
    with pytest.raises(wdn_gym.InputError, match="suite:train, suite:validation, suite:test"):
        wdn_gym.compare("suite:tests", "random")


def test_a_generated_town_goes_where_a_problem_does_and_takes_limits():
    assert fingerprint(wdn_gym.load("generated:30:1")) == fingerprint(wdn_gym.generate(30, 1).problem)
    assert wdn_gym.solve("generated:30:1", budget=50).problem == "town-30-1"
    assert set(wdn_gym.load("generated:30:1", min_pressure="12 m").cases[0].min_pressure) == {12}

"""The tables of `pretrained` against its two rivals, from the studies of runs/published/learning.py."""

import json

import numpy as np
from published import LOWEST, Groups, costs, money, read, table

from wdn_gym.problem.suites import REFERENCES
from wdn_gym.study.headline import by_training, gap_percent, means_of
from wdn_gym.study.statistics import mann_whitney

RIVALS = ("anneal", "by hand")
METHODS = (*RIVALS, "pretrained")
HEADINGS = ("`anneal`", "By hand", "`pretrained`")
OPEN = ("FOS", "HAN", "EXN")  # The benchmarks that a hundredth of the budget leaves furthest from solved.
Gaps = dict[str, dict[str, np.ndarray]]  # Of each run, by problem and label.


def gaps_of(groups: Groups) -> Gaps:
    references = json.loads(REFERENCES.read_text())
    return {
        name: {label: gap_percent(costs(rows), references[name]["cost"]).round(4) for label, rows in own.items()}
        for name, own in groups.items()
    }


def pooled(own: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """With the training seeds of an agent together."""
    return {method: np.concatenate([own[label] for label in labels]) for method, labels in by_training(own).items()}


def verdict(own: dict[str, np.ndarray]) -> str:
    """Against the rival with the lower mean gap."""
    samples = pooled(own)
    rival = min(RIVALS, key=lambda name: samples[name].mean())
    is_lower, p = mann_whitney({name: samples[name] for name in ("pretrained", rival)})["pretrained", rival]
    if p >= 0.05:
        return ""
    return "better" if is_lower else "worse"


def summary_row(title: str, gaps: Gaps) -> list[str]:
    labels = next(iter(gaps.values()))
    means = means_of({label: [own[label] for own in gaps.values()] for label in labels})
    rival = min((means[name] for name in RIVALS), key=lambda mean: mean.value)
    difference = "{:+.2f} ({:+.2f} to {:+.2f})".format(*means["pretrained"].interval(less=rival))
    named = ([name for name, own in gaps.items() if verdict(own) == way] for way in ("better", "worse"))
    return [title, *(f"{means[m].value:.2f}" for m in METHODS), difference, *(", ".join(n) or "none" for n in named)]


def learning() -> str:
    hundredth = gaps_of(read("learning-hundredth"))
    settings = {
        "`suite:hard`": gaps_of(read("learning-hard")),
        "FOS, HAN and EXN, at a hundredth of the budget": {name: hundredth[name] for name in OPEN},
        "The other nine, likewise": {name: own for name, own in hundredth.items() if name not in OPEN},
    }
    header = ["", *HEADINGS, "`pretrained` less the better rival", "Better on", "Worse on"]
    return table(header, (summary_row(title, gaps) for title, gaps in settings.items()))


def by_problem(gaps: Gaps) -> str:
    rows = (
        [heading, *(f"{pooled(own)[method].mean():.2f}" for own in gaps.values())]
        for method, heading in zip(METHODS, HEADINGS, strict=True)
    )
    return table(["", *gaps], rows)


def learning_gaps() -> str:
    hundredth = gaps_of(read("learning-hundredth"))
    return by_problem(gaps_of(read("learning-hard")) | {name: hundredth[name] for name in OPEN})


def short_runs() -> str:
    groups = read("learning-hundredth")
    rows = []
    for name in ("FOS", "PES", "MOD", "BIN", "EXN"):
        samples = pooled({label: costs(runs) for label, runs in groups[name].items()})
        evaluations = groups[name]["anneal"][0]["evaluations"]
        rows.append([name, *map(money, (evaluations, LOWEST[name], *(np.median(samples[m]) for m in METHODS)))])
    return table(["Problem", "Evaluations", "Lowest published", *HEADINGS], rows)


TABLES = {function.__name__: function for function in (learning, learning_gaps, short_runs)}

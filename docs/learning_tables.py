"""The tables of `pretrained` against its two rivals, from the studies of runs/published/learning.py."""

import csv
import json

import numpy as np
from published import LOWEST, PUBLISHED, Groups, costs, money, read, table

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


def gaps_to_cheapest(groups: Groups) -> Gaps:
    """For towns that have no reference cost."""
    cheapest = {name: min(costs(rows).min() for rows in own.values()) for name, own in groups.items()}
    return {
        name: {label: gap_percent(costs(rows), cheapest[name]).round(4) for label, rows in own.items()}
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
        "`suite:hard`, for equal time": gaps_of(read("learning-clock")),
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


def clock_gaps() -> str:
    return by_problem(gaps_of(read("learning-clock")))


def sharing() -> str:
    kinds = {"Pipes": "steady", "Schedules, pumps and tanks": "pumped", "Rehabilitation": "aged"}
    rows = []
    for title, kind in kinds.items():
        gaps = gaps_to_cheapest(read(f"sharing-{kind}"))
        means = means_of({label: [own[label] for own in gaps.values()] for label in next(iter(gaps.values()))})
        difference = "{:+.2f} ({:+.2f} to {:+.2f})".format(*means["shared"].interval(less=means["its own"]))
        rows.append([title, *(f"{means[name].value:.2f}" for name in (*RIVALS, "its own", "shared")), difference])
    return table(["Towns", *HEADINGS[:2], "An agent of their own", "The agent of the mix", "Cost of sharing"], rows)


def short_runs() -> str:
    groups = read("learning-hundredth")
    rows = []
    for best in csv.DictReader((PUBLISHED / "best-designs.csv").read_text().splitlines()):
        name = best["problem"]
        samples = pooled({label: costs(runs) for label, runs in groups[name].items()})
        medians = (np.median(samples[method]) for method in METHODS)
        evaluations = groups[name]["anneal"][0]["evaluations"]
        rows.append([name, *map(money, (evaluations, LOWEST[name], *medians, float(best["cost"])))])
    return table(["Problem", "Evaluations", "Lowest published", *HEADINGS, "Our cheapest"], rows)


TABLES = {function.__name__: function for function in (learning, learning_gaps, clock_gaps, sharing, short_runs)}

"""The tables that set our runs of the papers' experiments beside the papers' own figures."""

import functools
import re

import numpy as np
import pandas as pd
from published import LOWEST, costs, mean, money, read, table

from wdn_gym.study import statistics
from wdn_gym.study.plan import read_study, study_file

_PER_UNIT = 5000  # Money, for a unit of SSHH's objective.
# Yates and Keedwell's Tables 7, 11 and 15: each form's Hodges–Lehmann estimate against SSHH, and its p.
_AGAINST_SSHH = {
    "T-SSHH": ("+0.0017", "0.90"),
    "T-SSHH-L": ("-0.0056", "<0.0001"),
    "T-SSHH-L-NS": ("", ""),
    "T-SSHH-L-TRN": ("-0.0039", "<0.0001"),
}


def _in_paper(study: str) -> dict:
    return read_study(study_file(study)).published


def _beside(ours: float, theirs: float) -> str:
    return f"{round(100 * (ours / theirs - 1), 2) + 0:+.2f}%" if np.isfinite(ours) else "infeasible"


def _p(value: float) -> str:
    return "<0.0001" if value < 1e-4 else f"{value:.2g}"


def nyt_paper() -> str:
    paper = _in_paper("nyt")
    rows = []
    for method, runs in read("paper-nyt")["NYT"].items():
        found = costs(runs)
        ours = {
            "best_cost": found.min(),
            "mean_cost": found.mean(),
            "worst_cost": found.max(),
            "deviation": found.std(ddof=1),
            "evaluations_to_best": mean(runs, "evaluations_to_best"),
        }
        rows.append([f"`{method}`, paper", *(money(paper[figure][method]["NYT"]) for figure in ours)])
        rows.append([f"`{method}`, ours", *map(money, ours.values())])
    return table(["", "Best", "Mean", "Worst", "Deviation", "Evaluations to best"], rows)


def sshh_bests() -> str:
    paper = _in_paper("sshh")["best_cost"]
    groups = read("paper-sshh")
    rows = []
    for name in paper["SSHH"]:
        pairs = [(costs(groups[name][method]).min(), own[name]) for method, own in paper.items()]
        rows.append([name, *(cell for pair in pairs for cell in (money(pair[1]), _beside(*pair)))])
    return table(["Problem", *(heading for method in paper for heading in (f"{method}, paper", "Ours"))], rows)


def sshh_means() -> str:
    paper = _in_paper("sshh")["mean_objective"]
    rows = []
    for name, own in read("paper-sshh").items():
        pairs = [(mean(own[method], "last_objective"), paper[method][name]) for method in paper]
        rows.append([name, *(f"{pair[1] / _PER_UNIT:,.1f}, {_beside(*pair)}" for pair in pairs)])
    return table(["Problem", *paper], rows)


def sshh_tests() -> str:
    groups = read("paper-sshh")

    def returns(method: str, without: str) -> np.ndarray:
        runs = [run for name, own in groups.items() if name != without for run in own[method]]
        return np.log10([max(run["last_objective"], 1) / max(run["first_objective"], 1) for run in runs]).round(9)

    rows = []
    for method, theirs in _AGAINST_SSHH.items():
        trained_on = "TRN" if method.endswith("TRN") else ""
        differences = returns(method, trained_on) - returns("SSHH", trained_on)
        ours = f"{statistics.hodges_lehmann(differences):+.4f}", _p(statistics.wilcoxon(differences))
        rows.append([method, len(differences), *ours, *theirs])
    return table(["Against SSHH", "Pairs", "Estimate", "p", "Paper's estimate", "Paper's p"], rows)


def ils_optima() -> str:
    groups = read("ils-optima")

    def cell(name: str, method: str) -> str:
        found = costs(groups[name][method])
        return f"{(found < LOWEST[name] + 1).sum()}, {_beside(found.mean(), LOWEST[name])}"

    return table(["Method", *groups], ([f"`{m}`", *(cell(name, m) for name in groups)] for m in groups["HAN"]))


@functools.cache
def _factorial() -> pd.DataFrame:
    """A row a run: its network, the level of each factor, its evaluations, and its gap to the network's lowest cost."""
    factors = read_study(study_file("ils")).factors
    rows = [
        [name, *method.split(), run["evaluations"], gap]
        for name, own in read("paper-ils").items()
        for method, gaps in statistics.gaps(own).items()
        for run, gap in zip(own[method], gaps, strict=True)
    ]
    return pd.DataFrame(rows, columns=["problem", *factors, "evaluations", "gap"])


def ils_variance() -> str:
    runs = _factorial()
    paper = read_study(study_file("ils")).published_p
    levels = {factor: runs[factor].tolist() for factor in paper}
    cost, time = (
        statistics.main_effects(runs[response].to_numpy(), levels, runs["problem"].tolist())
        for response in ("gap", "evaluations")
    )
    rows = ([f"`{f}`", _p(cost[f][1]), theirs[0], _p(time[f][1]), theirs[1]] for f, theirs in paper.items())
    return table(["Factor", "Cost", "Paper's", "Evaluations", "Paper's, for time"], rows)


def ils_effects() -> str:
    runs = _factorial()
    rows = []
    for factor, levels in read_study(study_file("ils")).factors.items():
        for level in levels:
            own = runs[runs[factor] == str(level)].groupby("problem")[["gap", "evaluations"]].mean()
            rows.append([f"`{factor}={level}`", f"{100 * own['gap'].mean():.2f}", money(own["evaluations"].mean())])
    return table(["Level", "Mean gap (%)", "Mean evaluations"], rows)


def mchh_costs() -> str:
    paper = _in_paper("mchh")["best_cost"]
    groups, names = read("paper-mchh"), ("TLN", "HAN")

    def cells(name: str, method: str) -> tuple[str, str]:
        lowest = min(run["best_cost"] for run in groups[name][method])
        return money(paper[method][name]) if method in paper else "", money(lowest)

    rows = ([method, *(cell for name in names for cell in cells(name, method))] for method in groups["HAN"])
    return table(["Method", *(heading for name in names for heading in (f"{name}, paper", "Ours"))], rows)


def mchh_hypervolumes() -> str:
    groups = read("paper-mchh")
    rows = ([m, *(f"{mean(own[m], 'hypervolume'):.2f}" for own in groups.values())] for m in groups["HAN"])
    return table(["Method", *(re.sub(r"town-(\d+)-\d+", r"\1 nodes", name) for name in groups)], rows)


TABLES = {
    **{f.__name__: f for f in (nyt_paper, sshh_bests, sshh_means, sshh_tests)},
    **{f.__name__: f for f in (ils_optima, ils_variance, ils_effects, mchh_costs, mchh_hypervolumes)},
}

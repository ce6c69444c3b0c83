"""The tables that set our runs of the papers' experiments beside the papers' own figures."""

import functools
import re

import numpy as np
import pandas as pd
from published import LOWEST, PUBLISHED, costs, mean, money, read, table

from wdn_gym.study import statistics
from wdn_gym.study.compare import CONVERGENCE
from wdn_gym.study.plan import read_study, study_file

_PER_UNIT = 5000  # Money, for a unit of SSHH's objective.
# Yates and Keedwell's Tables 7, 11 and 15: each form's Hodges–Lehmann estimate against SSHH, and its p.
_AGAINST_SSHH = {
    "T-SSHH": ("+0.0017", "0.90"),
    "T-SSHH-L": ("-0.0056", "<0.0001"),
    "T-SSHH-L-NS": ("", ""),
    "T-SSHH-L-TRN": ("-0.0039", "<0.0001"),
}
# Raad et al.'s Table 2: the time to converge, over the mean of all methods on the problem.
_TIMES_TO_CONVERGE = {
    **{"ADMOEA": 0.5279, "Andp": 0.7327, "AIndp": 0.7451, "TAndp": 0.7490, "TAJndp": 0.7817, "AIndu": 0.8175},
    **{"Andu": 0.8218, "TAJndu": 0.8413, "DE": 0.8576, "NSGA-II": 0.8673, "TAndu": 0.8754, "TAJndug": 0.9247},
    **{"TAndug": 0.9484, "ANIMA": 0.9587, "MOPSO": 1.0213, "Andug": 1.0743, "AIndug": 1.1240, "GREEDY": 1.1876},
    **{"UMDA": 1.2166, "PUMDA": 1.2738, "ASndp": 1.3158, "ASndu": 1.6331, "SPEA-II": 1.7043},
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


@functools.cache
def _trials() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The paper's means over the problems, and ours, with a row a method.

    A dominance rank grows with the number of runs, so it is given as the share of the other runs that dominate.
    """
    study = read_study(study_file("amalgam"))
    paper = pd.DataFrame({figure: {m: own["all"] for m, own in of.items()} for figure, of in study.published.items()})
    paper["dominated"] = 100 * (paper["dominance_rank"] - 1) / (study.runs * len(paper) - 1)
    paper["time"] = pd.Series(_TIMES_TO_CONVERGE)

    runs = pd.read_csv(PUBLISHED / "paper-amalgam" / "results.csv")
    converging = runs["method"].str.endswith(CONVERGENCE)
    first, timed = runs[converging], runs[~converging]
    others = timed.groupby("problem")["seed"].transform("size") - 1
    timed = timed.assign(dominated=100 * (timed["dominance_rank"] - 1) / others)
    ours = timed.groupby("method")[["hypervolume", "dominated", "archive_size"]].mean()
    times = first["seconds"] / first.groupby("problem")["seconds"].transform("mean")
    ours["time"] = times.groupby(first["method"].str.removesuffix(CONVERGENCE)).mean()
    return paper, ours


def amalgam_trials() -> str:
    paper, ours = _trials()
    columns = {
        "hypervolume": ("Hypervolume", ".3f"),
        "dominated": ("Dominated (%)", ".1f"),
        "archive_size": ("ε-archive", ".0f"),
        "time": ("Time", ".2f"),
    }
    rows = [
        [method, *(f"{side.at[method, name]:{form}}" for name, (_, form) in columns.items() for side in (paper, ours))]
        for method in ours.sort_values("hypervolume", ascending=False).index
    ]
    agreements = (paper[name].corr(ours[name], method="spearman") for name in columns)
    rows.append(["Rank correlation", *(cell for rho in agreements for cell in ("", f"{rho:.2f}"))])
    return table(["Method", *(cell for heading, _ in columns.values() for cell in (f"{heading}, paper", "Ours"))], rows)


TABLES = {
    **{f.__name__: f for f in (nyt_paper, sshh_bests, sshh_means, sshh_tests)},
    **{f.__name__: f for f in (ils_optima, ils_variance, ils_effects)},
    **{f.__name__: f for f in (mchh_costs, mchh_hypervolumes, amalgam_trials)},
}

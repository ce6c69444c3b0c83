"""Fill the tables of the docs from the code and from runs/published: `python docs/tables.py`."""

import csv
import json
import re
from functools import partial

import learning_tables
import numpy as np
import pandas as pd
import paper_tables
import reference_tables
from published import LOWEST, PUBLISHED, ROOT, Groups, costs, money, read, table

from wdn_gym.study import statistics
from wdn_gym.study.headline import by_training
from wdn_gym.study.reports.headline import MEASURES

PAGES = (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(PUBLISHED.glob("*.md")))


def standard() -> Groups:
    """Every method's runs at the standard budgets."""
    groups = read("ours", "ours-large", "ours-EXN", "standard")
    for name, own in read("paper-sshh").items():
        groups[name].update({label.lower(): own[label] for label in ("SSHH", "T-SSHH", "T-SSHH-L")})
    return groups


def headline() -> str:
    summary = pd.read_csv(PUBLISHED / "selector-track.csv", index_col=0)
    selectors = {
        "forecast": "A tuned rule on the agents' observation",
        "classic-ppo": "PPO",
        "classic-dqn": "DQN",
        "score-rl": "The best published selector",
        "sshh": "SSHH, a published hidden Markov model",
        "uniform": "A uniform choice",
    }
    gaps = summary.loc[list(selectors), ["gap_percent", "gap_percent_low", "gap_percent_high"]].to_numpy()
    rows = zip(selectors.values(), ("{:.1f}% ({:.1f} to {:.1f})".format(*gap) for gap in gaps), strict=True)
    return table(["Selector", "Cost above the best known"], rows)


def comparison(summary: np.ufunc) -> str:
    groups = standard()

    def cell(name: str, method: str) -> str:
        gap = 100 * (summary(costs(groups[name][method])) / LOWEST[name] - 1)
        return f"{round(gap, 2) + 0:.2f}" if np.isfinite(gap) else "∞"

    return table(["Method", *LOWEST], ([f"`{m}`", *(cell(name, m) for name in LOWEST)] for m in list(groups["HAN"])))


def exeter() -> str:
    rows = []
    for method, runs in read("exeter")["EXN"].items():
        gaps = 100 * (costs(runs) / LOWEST["EXN"] - 1)
        feasible = f"{np.isfinite(gaps).sum()} of {len(runs)}"
        rows.append([f"`{method}`", feasible, f"{np.median(gaps):.2f}", f"{gaps.min():.2f}", money(costs(runs).min())])
    return table(["Method on EXN", "Feasible", "Median", "Best", "Best, in money"], rows)


def gaps_to_cheapest(groups: Groups) -> dict[str, dict[str, np.ndarray]]:
    """By problem and method: each run's gap to the cheapest design known, ours or published."""
    ours = csv.DictReader((PUBLISHED / "best-designs.csv").read_text().splitlines())
    cheapest = LOWEST | {row["problem"]: min(float(row["cost"]), LOWEST[row["problem"]]) for row in ours}
    return {
        name: {m: np.clip(costs(rows) / cheapest[name] - 1, 0, statistics.WORST_GAP) for m, rows in own.items()}
        for name, own in groups.items()
    }


def sb3_defaults() -> str:
    groups = read("sb3-defaults")
    standings = statistics.standings(groups["HAN"])
    gaps = gaps_to_cheapest(groups)["HAN"]
    rows = []
    for name, seeds in by_training(gaps).items():
        tests = [
            statistics.mann_whitney({m: standings[m] for m in (seed, "masked")})[seed, "masked"]
            for seed in seeds
            if seed != "masked"
        ]
        verdicts = "; ".join(f"{'lower' if is_lower else 'higher'}, p = {p:.1g}" for is_lower, p in tests)
        rows.append([f"`{name}`", ", ".join(f"{100 * gaps[seed].mean():.2f}" for seed in seeds), verdicts])
    return table(["Selector and steps", "Mean gap of each seed (%)", "Against `masked`"], rows)


def fronts() -> str:
    runs = {name: own["sweep"][0] for name, own in read("fronts").items()}
    return table(list(runs), [[f"{run['hypervolume']:.3f}" for run in runs.values()]])


def track(name: str) -> str:
    summary = pd.read_csv(PUBLISHED / f"{name}.csv", index_col=0).sort_values("gap_percent")
    rows = (
        [
            f"`{method}`",
            *(f"{row[key]:.2f} ({row[key + '_low']:.2f} to {row[key + '_high']:.2f})" for key in MEASURES),
            money(row.forecasts),
            f"{row.seconds:.2f}",
        ]
        for method, row in summary.iterrows()
    )
    return table(["Method", *MEASURES.values(), "Forecasts", "Seconds"], rows)


def hard_gaps() -> str:
    gaps = pd.read_csv(PUBLISHED / "hard-track-gaps.csv").pivot_table("gap_percent", "method", "problem", sort=False)
    return table(["Method", *gaps], ([f"`{method}`", *map("{:.1f}".format, row)] for method, row in gaps.iterrows()))


def _towns() -> dict[tuple[str, ...], dict]:
    rows = csv.DictReader((PUBLISHED / "towns.csv").read_text().splitlines())
    return {(row["town"], row["method"], row["seconds"]): row for row in rows}


def _cost_and_faults(row: dict | None) -> str:
    if row is None:
        return ""
    failing = int(row["failing_in_plain_loop"])
    faults = [f"{failing} fail"] * bool(failing) + ["unsound"] * bool(row["breaks_rules"])
    return money(float(row["cost"])) + (f" ({', '.join(faults)})" if faults else "")


def towns() -> str:
    runs = _towns()
    rows = []
    for name in (f"ky{number}" for number in range(1, 15)):
        hand, ours = runs.get((name, "hand", "0")), runs[name, "anneal", "30"]
        size = (money(int(ours[column])) for column in ("pipes", "hydrants", "failing_before"))
        saving = f"{1 - float(ours['cost']) / float(hand['cost']):.1%}" if hand else ""
        rows.append([name, *size, _cost_and_faults(hand), _cost_and_faults(ours), saving])
    return table(["Town", "Pipes", "Hydrants", "Failing", "By hand", "`anneal`", "Less by"], rows)


def sound() -> str:
    runs = list(csv.DictReader((PUBLISHED / "sound.csv").read_text().splitlines()))
    rows = []
    for outcome, code in (("Called feasible", "0"), ("Called infeasible", "1")):
        own = [run for run in runs if run["exit_code"] == code]
        failing = [f"`{run['network'].partition('/')[2]}`" for run in own if run["audit"] != "sound"]
        rows.append([outcome, str(len(own)), str(len(own) - len(failing)), ", ".join(failing) or "none"])
    return table(["Designs", "Networks", "Pass the audit", "Fail it"], rows)


def bench(part: str, titles: dict[str, str] | None = None) -> str:
    """With `titles`, only those rows."""
    columns = json.loads((PUBLISHED / "bench.json").read_text())[part]
    titles = titles or {label: label for label in next(iter(columns.values()))}

    def figure(value: float) -> str:
        return money(value) if value >= 100 else f"{value:.3g}"

    rows = ([title, *(figure(column[label]) for column in columns.values())] for label, title in titles.items())
    return table(["", *columns], rows)


def speed_in_brief() -> str:
    titles = {
        "EpanetSimulator": "wntr's `EpanetSimulator`",
        "EPANET 2.3 loop": "The tightest loop over EPANET 2.3",
        "epanet engine, one step": "An environment on EPANET",
        "fast, 64 lanes": "64 lanes on the fast engine, with `step_one` and `repeat=50`",
        "fast, one run of anneal": "One run of `anneal`",
        "fast, one run of pretrained": "One run of `pretrained`",
    }
    return bench("speed", titles)


TABLES = {
    **paper_tables.TABLES,
    **learning_tables.TABLES,
    **reference_tables.TABLES,
    **{f.__name__: f for f in (headline, exeter, fronts, sb3_defaults, sound, towns, hard_gaps, speed_in_brief)},
    **{f"{name}_track": partial(track, f"{name}-track") for name in ("selector", "open", "hard")},
    **{"medians": lambda: comparison(np.median), "bests": lambda: comparison(np.min)},
    **{part: partial(bench, part) for part in ("speed", "scaling", "days", "stages")},
}


def filled(text: str) -> str:
    """A table stands between the comments <!-- NAME --> and <!-- end -->."""
    return re.sub(
        r"(?s)<!-- (\w+) -->.*?<!-- end -->", lambda m: f"<!-- {m[1]} -->\n{TABLES[m[1]]()}\n<!-- end -->", text
    )


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page.read_text("utf-8")), "utf-8")

"""Fill the tables of the README and the docs from runs/published: `python docs/tables.py`."""

import csv
import json
import re
from collections import defaultdict
from functools import partial

import learning_tables
import numpy as np
import pandas as pd
import paper_tables
from published import LOWEST, PUBLISHED, ROOT, Groups, costs, mean, money, read, table

from wdn_gym.study import statistics
from wdn_gym.study.headline import by_training
from wdn_gym.study.reports.headline import MEASURES, PARTS

PAGES = (ROOT / "README.md", *(ROOT / "docs" / f"{name}.md" for name in ("results", "protocol", "papers")))


def standard() -> Groups:
    """Every method's runs at the standard budgets."""
    groups = read("ours", "ours-large", "ours-EXN", "standard", "learned")
    for name, own in read("paper-sshh").items():
        groups[name].update({label.lower(): own[label] for label in ("SSHH", "T-SSHH", "T-SSHH-L")})
    return groups


def headline() -> str:
    groups, methods = standard(), ("sshh", "anneal", "pretrained")
    rows = (
        [name, money(lowest), *(money(np.median(costs(groups[name][m]))) for m in methods)]
        for name, lowest in LOWEST.items()
    )
    return table(["Problem", "Lowest published", *(f"`{method}`" for method in methods)], rows)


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


def selectors() -> str:
    rows = []
    for name, own in read("selectors-NYT", "selectors-HAN").items():
        speeds = {m: np.array([row["evaluations_to_best"] for row in runs]) for m, runs in own.items()}
        for method, runs in own.items():
            samples = ({m: each[m] for m in {method, "random"}} for each in (statistics.standings(own), speeds))
            tests = [statistics.mann_whitney(sample).get((method, "random")) for sample in samples]
            cost, speed = (f"{'lower' if t[0] else 'higher'}, p = {t[1]:.2g}" if t else "" for t in tests)
            figures = money(costs(runs).mean()), money(np.median(costs(runs))), (costs(runs) < LOWEST[name] + 1).sum()
            rows.append([f"{name} `{method}`", *figures, cost, money(speeds[method].mean()), speed])
    return table(["", "Mean", "Median", "At the optimum", "Cost", "Evaluations to best", "Evaluations"], rows)


def ablation() -> str:
    gaps, cells = [statistics.gaps(own) for own in read("ablation").values()], defaultdict(dict)
    for label in gaps[0]:
        selector, _, setting = label.partition(" / ")
        cells[selector][setting] = f"{100 * np.mean([own[label].mean() for own in gaps]):.2f}"
    return table(["Selector", *cells["random"]], ([f"`{name}`", *own.values()] for name, own in cells.items()))


def best_designs() -> str:
    rows = csv.DictReader((PUBLISHED / "best-designs.csv").read_text().splitlines())
    cells = (
        [r["problem"], money(LOWEST[r["problem"]]), money(float(r["cost"])), money(float(r["best_run"]))] for r in rows
    )
    return table(["Problem", "Lowest published", "Ours", "Our best single run"], cells)


def fronts() -> str:
    runs = {name: own["sweep"][0] for name, own in read("fronts").items()}
    rows = (
        [
            name,
            money(r["evaluations"]),
            f"{r['hypervolume']:.4f}",
            *(money(r[key]) for key in ("points", "undominated", "seconds")),
        ]
        for name, r in runs.items()
    )
    return table(["Problem", "Evaluations", "Hypervolume", "Points", "Not dominated", "Seconds"], rows)


def front_methods() -> str:
    groups = read("front-methods")
    rows = ([f"`{m}`", *(f"{mean(own[m], 'hypervolume'):.3f}" for own in groups.values())] for m in groups["HAN"])
    return table(["Method", *groups], rows)


def track(name: str, parts: tuple[str, ...]) -> str:
    summary = pd.read_csv(PUBLISHED / f"{name}.csv", index_col=0).sort_values("gap_percent")
    rows = (
        [
            f"`{method}`",
            *(row[part] for part in parts),
            *(f"{row[key]:.2f} ({row[key + '_low']:.2f} to {row[key + '_high']:.2f})" for key in MEASURES),
            money(row.forecasts),
            f"{row.seconds:.2f}",
        ]
        for method, row in summary.iterrows()
    )
    return table(["Method", *map(PARTS.get, parts), *MEASURES.values(), "Forecasts", "Seconds"], rows)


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


def bench(part: str) -> str:
    columns = json.loads((PUBLISHED / "bench.json").read_text())[part]

    def figure(value: float) -> str:
        return money(value) if value >= 100 else f"{value:.3g}"

    return table(["", *columns], ([k, *(figure(c[k]) for c in columns.values())] for k in next(iter(columns.values()))))


def speedups() -> str:
    times = json.loads((PUBLISHED / "bench.json").read_text())
    columns = times["speed"] | {"A day of Net3": times["days"]["Net3"]}
    labels = {"One run of `anneal`, heuristics and all": "anneal", "64 lanes of one cheap heuristic": "fast"}
    rows = (
        [label, *(f"{column[f'ratio: EPANET 2.3 loop / {row}']:.1f}" for column in columns.values())]
        for label, row in labels.items()
    )
    return table(["", *columns], rows)


TABLES = {
    **paper_tables.TABLES,
    **learning_tables.TABLES,
    **{f.__name__: f for f in (headline, exeter, speedups, selectors, ablation, best_designs, fronts, front_methods)},
    **{f.__name__: f for f in (sb3_defaults, sound, towns)},
    **{"selector_track": lambda: track("selector-track", ()), "open_track": lambda: track("open-track", (*PARTS,))},
    **{"hard_track": lambda: track("hard-track", ()), "hard_gaps": hard_gaps},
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

"""Draw the manual's pictures: `python docs/pictures.py`. The runs behind the curves are kept in runs/pictures."""

import csv
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import gymnasium
import matplotlib.pyplot as plt
import numpy as np
from playwright.sync_api import sync_playwright

import wdn_gym
from wdn_gym.step.state import SHARES
from wdn_gym.study.formats import read_batch

DOCS = Path(__file__).parent
BUDGET, RUNS, LOWEST = 10_000, 16, 1_920_500
# Each method's legend, colour and line.
LINES = {
    "sshh": ("sshh", "#b2182b", "-"),
    "gr-sa": ("gr-sa", "#e08214", "-"),
    "markov": ("markov", "#8c510a", "-"),
    "masked": ("masked: a uniform choice", "#777777", "--"),
    "forecast": ("forecast: a tuned rule", "#222222", "--"),
    "classic-ppo": ("classic-ppo: learned", "#4393c3", "-"),
    "classic-dqn": ("classic-dqn: learned", "#053061", "-"),
}


def convergence() -> None:
    folder = DOCS.parent / "runs" / "pictures"
    wdn_gym.compare("BIN", list(LINES), like="masked", runs=RUNS, budget=BUDGET, seed=40_000, out=folder)
    rows = [row for path in folder.glob("runs/batch-*.json") for row in read_batch(path, {}).rows]
    figure, axes = plt.subplots(figsize=(9, 3.8), layout="constrained")
    for method, (label, colour, line) in LINES.items():
        curves = np.array([[cost or 1e12 for cost in row.trace.curve] for row in rows if row.method == method])
        low, middle, high = np.percentile(100 * (curves / LOWEST - 1), [25, 50, 75], axis=0)
        found = high < 1e4  # Three runs in four have a feasible design.
        axes.plot(SHARES[found] * BUDGET, middle[found], line, color=colour, label=label)
        axes.fill_between(SHARES[found] * BUDGET, low[found], high[found], color=colour, alpha=0.15, linewidth=0)
    axes.set(xscale="log", xlim=(10, BUDGET), xlabel="Evaluations")
    axes.set(yscale="log", ylim=(5, 1500), ylabel="Cost above the lowest published (%)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,g}")
    axes.set_title(f"Balerma: the median of {RUNS} runs, within the quartiles")
    legend = {"frameon": False, "alignment": "left", "title_fontproperties": {"weight": "bold"}}
    figure.legend(title="One start, heuristics and rule", loc="outside right upper", **legend)
    figure.savefig(DOCS / "convergence.png", dpi=110)


def best_design() -> None:
    rows = csv.DictReader((DOCS.parent / "runs/published/best-designs.csv").read_text().splitlines())
    design = next(row["design"] for row in rows if row["problem"] == "BIN")
    env = gymnasium.make("wdn_gym:WDN/BIN-v0", render_mode="rgb_array")
    env.reset(options={"design": list(map(int, design.split()))})
    plt.imsave(DOCS / "map.png", env.render()[58:])  # Without the caption.


def rehabilitated_town() -> None:
    """The map of a report, as a browser shows it."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = ["solve", "generated:260:4:aged", "--budget", "3000", "--out", folder]
        subprocess.run([sys.executable, "-m", "wdn_gym", *command], check=True)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(Path(folder, "report.html").as_uri())
        page.locator(".chart").first.screenshot(path=DOCS / "rehabilitated.png")


if __name__ == "__main__":
    convergence()
    best_design()
    rehabilitated_town()

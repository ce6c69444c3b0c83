"""Draw the manual's pictures: `python docs/pictures.py STUDY_FOLDER...`, with `tenth` and `classic-tenth`."""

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

from wdn_gym.search.state import SHARES
from wdn_gym.study.store import Store

DOCS = Path(__file__).parent
METHODS = ("gr-sa", "markov", "random", "masked", "classic-ppo", "anneal", "pretrained")
BUDGET, LOWEST = 10_000, 1_920_500


def convergence(folders: list[str]) -> None:
    rows = [row for folder in folders for row in Store(Path(folder)).rows().values() if row["problem"] == "BIN"]
    figure, axes = plt.subplots(figsize=(6.4, 4.8), layout="constrained")
    for method in METHODS:
        curves = np.array([[cost or 1e9 for cost in row["trace"]["curve"]] for row in rows if row["method"] == method])
        low, middle, high = np.percentile(100 * (curves / LOWEST - 1), [25, 50, 75], axis=0)
        axes.plot(SHARES * BUDGET, middle, label=method)
        axes.fill_between(SHARES * BUDGET, low, high, alpha=0.15)
    axes.set(xscale="log", xlim=(10, BUDGET), xlabel="Evaluations")
    axes.set(yscale="log", ylim=(0.02, 500), ylabel="Best feasible cost above the lowest published (%)")
    axes.set_title("BIN: the median of 32 runs, within the quartiles")
    axes.legend(loc="lower left")
    figure.savefig(DOCS / "convergence.png")


def best_design() -> None:
    rows = csv.DictReader((DOCS.parent / "runs/published/best-designs.csv").read_text().splitlines())
    design = next(row["design"] for row in rows if row["problem"] == "BIN")
    env = gymnasium.make("wdn_gym:WDN/BIN-v0", render_mode="rgb_array")
    env.reset(options={"design": list(map(int, design.split()))})
    plt.imsave(DOCS / "map.png", env.render()[58:])  # Without the caption.


def mended_town() -> None:
    """The map of a report, as a browser shows it."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = ["solve", "generated:260:4:aged", "--budget", "3000", "--out", folder]
        subprocess.run([sys.executable, "-m", "wdn_gym", *command], check=True)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(Path(folder, "report.html").as_uri())
        page.locator(".chart").first.screenshot(path=DOCS / "mended.png")


if __name__ == "__main__":
    convergence(sys.argv[1:])
    best_design()
    mended_town()

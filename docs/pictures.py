"""Draw the manual's pictures: `python docs/pictures.py [hanoi …]`. The curves' runs are kept in runs/pictures."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import gymnasium
import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

import wdn_agents
import wdn_gym
from wdn_gym.heuristics.table import SETS
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner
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
# Each kind of move's colour and heuristics. The first has all the rest.
MOVES = {
    "Change a few pipes or hours": ("#c6dbef", []),
    "Resize a district": ("#6baed6", ["resize"]),
    "Feed a district another way": ("#08519c", ["reroute"]),
    "Shift pumping hours": ("#fdd0a2", [name for name in SETS["pumping"] if name != "replan"]),
    "Plan the day's pumping anew": ("#e6550d", ["replan"]),
    "Change a pump or a tank": ("#31a354", SETS["plant"]),
}
TOWNS = (
    ("generated:316:4000006", "Pipes"),
    ("generated:39:6000005:hours", "Pump schedules"),
    ("generated:56:6000007:all", "Pipes, pumps and a tank"),
)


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


def _shares_of_moves(name: str, spec: str, budget: int) -> np.ndarray:
    """[move, phase], in percent. The phases of the start are not a number."""
    problem = wdn_gym.load(name)
    search = Runner(problem, method_for(spec, problem), range(RUNS), budget=budget).run()
    usage = search.state.logs.usage.sum(axis=0)
    named = [np.isin(search.heuristics, heuristics) for _, heuristics in MOVES.values()]
    named[0] = ~np.any(named, axis=0)
    counts = np.array([usage[:, chosen].sum(axis=1) for chosen in named])
    return 100 * counts / np.where(counts.any(axis=0), counts.sum(axis=0), np.nan)


def choices() -> None:
    """Which kind of move the agent makes when, over its rival's."""
    figure, grid = plt.subplots(2, len(TOWNS), figsize=(10, 4.8), sharex=True, sharey=True, layout="constrained")
    for row, (spec, label) in zip(
        grid, (("pretrained", "Learned"), ("pretrained:learned=false", "By hand")), strict=True
    ):
        row[0].set_ylabel(f"{label}: trials (%)")
        for axes, (name, _) in zip(row, TOWNS, strict=True):
            shares = _shares_of_moves(name, spec, 600)
            below = np.cumsum(shares, axis=0) - shares
            for (move, (colour, _)), share, bottom in zip(MOVES.items(), shares, below, strict=True):
                axes.bar(np.arange(0, 600, 30), share, 30, bottom, align="edge", color=colour, label=move)
            axes.set(xlim=(0, 600), ylim=(0, 100))
    for top, bottom, (_, title) in zip(*grid, TOWNS, strict=True):
        top.set_title(title)
        bottom.set_xlabel("Evaluations")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right upper", frameon=False, reverse=True)
    figure.savefig(DOCS / "choices.png", dpi=100)


def hanoi() -> None:
    """A search by the shipped PPO agent, as an animation. Frames come closer together at first, when more changes."""
    policy = wdn_agents.load("classic-ppo", seed=0)
    env = gymnasium.make(policy.env_id, problem="HAN", budget=1000, render_mode="rgb_array", **policy.env_kwargs)
    observation, info = env.reset(seed=0)
    frames = []
    for evaluations in np.unique(np.geomspace(1, 1000, 50).round()):
        while info["evaluations"] < evaluations:
            observation, *_, info = env.step(policy.predict(observation)[0])
        frames.append(Image.fromarray(env.render()[:420]).quantize(64, Image.Quantize.MAXCOVERAGE))
    pauses = [800, *[200] * (len(frames) - 2), 2500]  # Milliseconds.
    frames[0].save(DOCS / "hanoi.gif", save_all=True, append_images=frames[1:], duration=pauses, loop=0)


def rehabilitated_town() -> None:
    """The map of a report, as a browser shows it."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = ["solve", "generated:260:4:aged", "--budget", "3000", "--out", folder]
        subprocess.run([sys.executable, "-m", "wdn_gym", *command], check=True)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(Path(folder, "report.html").as_uri())
        page.locator(".chart").first.screenshot(path=DOCS / "rehabilitated.png")


PICTURES = {draw.__name__: draw for draw in (convergence, choices, hanoi, rehabilitated_town)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        PICTURES[name]()

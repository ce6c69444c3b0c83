"""Charts of what methods choose."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wdn_gym.reports.page import Block, Chart, colour, label, lines, switchable

_X = "Share of the run (%)"


def _times(count: int) -> np.ndarray:
    return 100 * (np.arange(count) + 0.5) / count


def _stack(names: Sequence[str], shares: np.ndarray, order: list[str]) -> list[dict]:
    traces = lines(_times(len(shares)), zip(names, shares.T, strict=True), stackgroup="all", groupnorm="percent")
    return [trace | {"line": {"color": colour(order.index(n))}} for n, trace in zip(names, traces, strict=True)]


def charts(traces: Mapping[str, Sequence[Any]]) -> list[Block]:
    """Each method has the `Trace`s of its runs, or the `FrontTrace`s."""
    names = {method: own[0].heuristics for method, own in traces.items()}
    usage = {method: np.sum([trace.usage for trace in own], axis=0) for method, own in traces.items()}
    usage = {method: counts for method, counts in usage.items() if counts.any()}
    if not usage:
        return []
    order = list(dict.fromkeys(name for method in usage for name in names[method]))
    shares = {
        m: dict(zip(names[m], 100 * counts.sum(axis=0) / counts.sum(), strict=True)) for m, counts in usage.items()
    }
    bar = {"type": "bar", "orientation": "h", "y": list(map(label, usage))}
    bars = [bar | {"name": label(name), "x": [own.get(name, 0) for own in shares.values()]} for name in order]
    layout = {"barmode": "stack", "yaxis": {"type": "category"}, "legend": {"traceorder": "normal"}}
    over_time = {method: _stack(names[method], counts, order) for method, counts in usage.items()}
    blocks: list[Block] = [
        Chart(
            "Use of each heuristic", bars, "Share of moves (%)", layout=layout, height=max(300, 120 + 24 * len(usage))
        ),
        switchable("Choices as the search goes on", over_time, x=_X, y="Share of moves (%)"),
    ]
    steered = {
        m: np.median([t.controls for t in own], axis=0) for m, own in traces.items() if getattr(own[0], "anneals", None)
    }
    for column, title in enumerate(("Temperature", "Penalty weight") if steered else ()):
        series = lines(_times(len(next(iter(steered.values())))), ((m, c[:, column]) for m, c in steered.items()))
        blocks.append(
            Chart(
                f"{title}, the median over runs",
                series,
                _X,
                layout={"yaxis": {"type": "log"}, "showlegend": True},
                height=260,
            )
        )
    learned = {method: np.array(own[0].weights) for method, own in traces.items() if getattr(own[0], "weights", None)}
    if learned:
        into = {method: _stack(names[method], weights.mean(axis=1), order) for method, weights in learned.items()}
        note = "The mean weight of the transitions into each heuristic, in the first run."
        blocks.append(switchable("Transition weights over time", into, x=_X, y="Weight (%)", note=note))
    return blocks

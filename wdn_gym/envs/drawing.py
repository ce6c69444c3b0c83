"""Rendering of a lane's current design."""

from typing import Any

import numpy as np

from wdn_gym.formulation import geometry
from wdn_gym.search.view import Lane

_BARS = "▁▂▃▄▅▆▇█"


def _margins(lane: Lane) -> np.ndarray:
    """Each junction's pressure above its minimum, in its worst load case."""
    required = np.array([case.min_pressure for case in lane.problem.cases])
    return (lane.solution.pressure[:, : required.shape[1]] - required).min(axis=0)


def _headline(lane: Lane) -> str:
    scores = (f"{point.cost:,.0f}" + ("" if point.feasible else " (infeasible)") for point in (lane.current, lane.best))
    return "{}  {:,} of {:,} evaluations\ncurrent {}  best {}".format(
        lane.problem.name, lane.evaluations, lane.budget, *scores
    )


def text(lane: Lane) -> str:
    network = lane.problem.network
    margins = _margins(lane)
    heights = lane.current.design * (len(_BARS) - 1) // np.maximum(lane.problem.n_options - 1, 1)
    worst = f"least margin {margins.min():.2f} {network.units.length} at junction {network.node_ids[margins.argmin()]}"
    return f"{_headline(lane)}\n{worst}\n{''.join(_BARS[height] for height in heights)}\n"


def blank_axes() -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    return FigureCanvasAgg(Figure(figsize=(6.4, 4.8), dpi=100)).figure.subplots()


def pixels(axes: Any) -> np.ndarray:
    axes.figure.canvas.draw()
    return np.array(axes.figure.canvas.buffer_rgba())[..., :3].copy()


def picture(lane: Lane) -> np.ndarray:
    """Laid pipes are blue and as wide as they are large. Junctions short of pressure are red."""
    from matplotlib.collections import LineCollection

    network = lane.problem.network
    axes = blank_axes()
    placed = geometry.positions(network)
    laid = geometry.laid(lane.problem, lane.current.design)
    lines = geometry.paths(network, placed)
    largest = max(laid.values(), default=1.0)
    widths = [0.5 + 5 * diameter / largest for diameter in laid.values()]
    axes.add_collection(
        LineCollection([lines[k] for k in np.flatnonzero(network.links["open"])], colors="0.7", linewidths=0.8)
    )
    axes.add_collection(LineCollection([lines[k] for k in laid], colors="#2a6fbb", linewidths=widths))
    colours = np.where(_margins(lane) < 0, "#d62728", "#333333")
    size = min(30, 1500 / len(placed))
    axes.scatter(*placed[: network.junctions].T, c=colours, s=size, zorder=3)
    axes.scatter(*placed[network.junctions :].T, c="#17becf", marker="s", s=60, zorder=3)
    axes.set_title(_headline(lane), fontsize=10, parse_math=False)
    axes.set_aspect("equal", "datalim")
    axes.axis("off")
    return pixels(axes)

"""A zoomable map of a design's sizes and pressures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wdn_gym.formulation import geometry
from wdn_gym.formulation.specification import Design
from wdn_gym.problem.problem import Evaluation, Problem
from wdn_gym.problem.reference import as_stated
from wdn_gym.reports.breaches import margins
from wdn_gym.reports.page import Chart, label


def _strokes(paths: Sequence[np.ndarray], **style: Any) -> dict[str, Any]:
    x, y = np.concatenate([part for path in paths for part in (path, [(np.nan, np.nan)])]).T
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", **style}


def _dots(points: np.ndarray, texts: Sequence[str], **style: Any) -> dict[str, Any]:
    return {"x": points[:, 0], "y": points[:, 1], "mode": "markers", "text": texts, "hoverinfo": "text", **style}


def _change(problem: Problem, link: int, diameter: float) -> str:
    network = problem.network
    was = network.links["diameter"][link]
    replaces = problem.is_rehabilitation and network.link_ids[link] in problem.original.link_index
    return (f"{was:g} → " if replaces else "") + f"{diameter:g} {network.units.diameter}"


def _failing(problem: Problem, result: Evaluation, fires_only: bool) -> list[int]:
    given = problem.scenarios
    hydrants = given.events["node"][given.is_fire & (result.findings["violation"] > 0)].tolist() if given else []
    others = [] if fires_only or result.feasible else [m.junction for m in margins(problem, result) if m.spare < 0]
    return sorted({*hydrants, *(problem.network.node_index[name] for name in others)})


def network_map(
    title: str, problem: Problem, design: Design, result: Evaluation, note: str = "", before: Evaluation | None = None
) -> Chart:
    """With the result of the town `before`, it also marks what failed then."""
    network, units, count = problem.network, problem.network.units, problem.network.junctions
    placed, laid = geometry.positions(network), geometry.laid(problem, design)
    paths, sizes = geometry.paths(network, placed), sorted(set(laid.values()))
    left_out = {d.link if option.action == "none" else d.twin for d, option in problem.chosen(design)}
    kept = [k for k in range(len(paths)) if k not in laid and k not in left_out]
    traces = (
        [_strokes([paths[k] for k in kept], name="unchanged", line={"color": "#c4c9d0", "width": 1})] if kept else []
    )
    for place, size in enumerate(sizes):
        share = place / max(len(sizes) - 1, 1)
        line = {
            "width": (3.5 if problem.is_rehabilitation else 1.5) + 6 * share,
            "color": f"hsl(212, 70%, {68 - 48 * share:.0f}%)",
        }
        own = [paths[link] for link, diameter in laid.items() if diameter == size]
        traces.append(_strokes(own, name=f"{size:g} {units.diameter}", line=line))
    stated = as_stated(problem, result).solution
    speed = stated.velocity.max(axis=0)
    middles = np.array([(paths[k][(len(paths[k]) - 1) // 2] + paths[k][len(paths[k]) // 2]) / 2 for k in laid])
    texts = [
        f"pipe {label(network.link_ids[k])}<br>{_change(problem, k, d)}, {speed[k]:.2f} {units.length}/s"
        for k, d in laid.items()
    ]
    traces.append(_dots(middles.reshape(-1, 2), texts, marker={"opacity": 0}, showlegend=False))

    pressure = problem.in_pressure_unit(stated.pressure.min(axis=0)[:count])
    names = list(map(label, network.node_ids))
    texts = [
        f"junction {name}<br>{value:.2f} {problem.pressure_unit}" for name, value in zip(names, pressure, strict=False)
    ]
    bar = {"title": {"text": f"Pressure ({problem.pressure_unit})"}, "x": 0, "xanchor": "right", "thickness": 12}
    size = float(np.clip((60 if problem.is_rehabilitation else 120) / count**0.5, 4, 11))
    marker = {
        "color": pressure.clip(min=problem.in_pressure_unit(-50)),
        "colorscale": "Viridis",
        "size": size,
        "colorbar": bar,
    }
    traces.append(_dots(placed[:count], texts, marker=marker, showlegend=False))
    marker = {"symbol": "square", "size": 13, "color": "#1d2530"}
    sources = [f"source {name}" for name in names[count:]]
    traces.append(_dots(placed[count:], sources, marker=marker, name="reservoir or tank"))
    if broken := [
        network.node_index[m.junction] for m in margins(problem, result) if m.spare < 0 and not result.feasible
    ]:
        marker = {"symbol": "circle-open", "size": size + 7, "color": "#d62728", "line": {"width": 2}}
        traces.append(_dots(placed[broken], [texts[k] for k in broken], marker=marker, name="breaks a limit"))
    for state, name, colour in ((before, "failed before", "#e07b00"), (result, "fails its fire", "#d62728")):
        if state and problem.is_rehabilitation and (failed := _failing(problem, state, fires_only=state is result)):
            marker = {"symbol": "x-thin", "size": size + 3, "line": {"width": 1.5, "color": colour}}
            traces.insert(
                -1, _dots(placed[failed], [f"{texts[k]}<br>{name}" for k in failed], marker=marker, name=name)
            )
    layout = {"xaxis": {"visible": False}, "yaxis": {"visible": False, "scaleanchor": "x"}, "dragmode": "pan"}
    how = "Scroll to zoom, drag to pan, and hover for figures. Pressures are each junction's lowest."
    return Chart(title, traces, note=f"{note} {how}".strip(), layout=layout, height=560)

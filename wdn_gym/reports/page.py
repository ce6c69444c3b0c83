"""The blocks that a page is made of. The template escapes all text but a chart's, which goes through `label`."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

_COLOURS = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"),
    *("#aec7e8", "#ffbb78", "#98df8a", "#ff9896", "#c5b0d5", "#000000", "#393b79", "#637939", "#e7ba52", "#843c39"),
    *("#7b4173", "#00806b", "#c7c7c7", "#ff00aa"),
)
# A network is confidential. Plotly's own toolbar has a button that uploads the chart, so ours lists what it offers.
_PRIVATE = {
    "modeBarButtons": [["toImage"], ["zoom2d", "pan2d"], ["zoomIn2d", "zoomOut2d", "resetScale2d"]],
    "displaylogo": False,
    "showSendToCloud": False,
    "plotlyServerURL": "",
}


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def label(text: object) -> str:
    """Plotly reads tags in its labels, so users' text has its own escaped."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def number(value: float) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def p_value(p: float) -> str:
    return "<0.0001" if p < 1e-4 else f"{p:.4f}"


def _plain(value: Any) -> Any:
    """As JSON can hold it. A gap in a line is None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Text:
    note: str
    alert: bool = False


@dataclass(frozen=True)
class Table:
    """The first `left` columns are text, and the rest numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""
    left: int = 1


@dataclass(frozen=True)
class Chart:
    """`traces` and `layout` are as plotly.js takes them."""

    title: str
    traces: Sequence[dict[str, Any]]
    x: str = ""
    y: str = ""
    note: str = ""
    layout: Mapping[str, Any] = field(default_factory=dict)
    height: int = 400

    def figure(self) -> dict[str, Any]:
        layout = {"margin": {"t": 30, "b": 50, "r": 10}, "hovermode": "closest", "colorway": _COLOURS, **self.layout}
        for axis, title in (("xaxis", self.x), ("yaxis", self.y)):
            layout[axis] = {"title": {"text": label(title)}, "automargin": True, **layout.get(axis, {})}
        config = {"responsive": True, "scrollZoom": "dragmode" in layout, **_PRIVATE}
        return _plain({"data": self.traces, "layout": layout, "config": config})


Block = Text | Table | Chart


def facts(title: str, pairs: Mapping[str, object]) -> Table:
    return Table(title, (), list(pairs.items()), left=2)


def lines(x: Any, series: Iterable[tuple[str, Any]], **style: Any) -> list[dict[str, Any]]:
    return [{"x": x, "y": y, "name": label(name), "mode": "lines", **style} for name, y in series]


def band(name: str, x: np.ndarray, runs: np.ndarray, shade: str) -> list[dict[str, Any]]:
    """The median of curves, a row a run, within their quartiles. Where a quartile is infinite, no band is drawn."""
    low, middle, high = np.percentile(runs, [25, 50, 75], axis=0, method="nearest")
    return banded(name, x, low, middle, high, shade)


def banded(
    name: str, x: np.ndarray, low: np.ndarray, middle: np.ndarray, high: np.ndarray, shade: str
) -> list[dict[str, Any]]:
    seen, shared = np.isfinite(low + high), {"name": label(name), "legendgroup": label(name), "mode": "lines"}
    outline = {"x": np.r_[x[seen], x[seen][::-1]], "y": np.r_[low[seen], high[seen][::-1]], "line": {"width": 0}}
    quiet = {"fill": "toself", "fillcolor": shade, "opacity": 0.15, "showlegend": False, "hoverinfo": "skip"}
    return [shared | outline | quiet, shared | {"x": x, "y": middle, "line": {"color": shade}, "showlegend": True}]


def switchable(title: str, groups: Mapping[str, list[dict[str, Any]]], **chart: Any) -> Chart:
    """A chart with a menu that shows one group of traces at a time, the last at first."""
    owners = [(name, trace) for name, traces in groups.items() for trace in traces]
    traces = [trace | {"visible": name == owners[-1][0]} for name, trace in owners]
    buttons = [
        {"label": label(shown), "method": "restyle", "args": ["visible", [name == shown for name, _ in owners]]}
        for shown in groups
    ]
    menu = {"buttons": buttons, "active": len(groups) - 1, "x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
    return Chart(title, traces, layout={"updatemenus": [menu], "showlegend": True}, **chart)


def render(title: str, sections: Mapping[str, Sequence[Block]]) -> bytes:
    import jinja2
    import plotly.offline

    text = Path(__file__).with_name("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(text)
    filled = {name: blocks for name, blocks in sections.items() if blocks}
    page = template.render(title=title, sections=filled, plotly=plotly.offline.get_plotlyjs())
    return page.encode("utf-8", "replace")

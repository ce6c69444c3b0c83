"""A design's schedules: as a table, and drawn against the tariff and the tanks' levels."""

import numpy as np

from wdn_gym.epanet.units import DAY, HOUR, clock
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.problem.problem import Problem
from wdn_gym.reports.page import Block, Chart, colour, label, lines

_TIMES = range(0, DAY, HOUR)

_PUMPS = "#5b6b7f"  # The tanks keep the colours that they have in the chart of all days.


def hour_rows(problem: Problem) -> tuple[list[str], list[list]]:
    """1 where a pump runs."""
    hours = problem.installed.hours
    header = ["hour", "clock", *(f"pump {schedule.pump}" for schedule in hours)]
    clocks = (clock((problem.network.start_clock + time) % DAY) for time in _TIMES)
    return header, [[hour, time, *(int(own[hour]) for own in hours.values())] for hour, time in enumerate(clocks)]


def _tariffs(problem: Problem) -> list[dict]:
    """Each different one once."""
    pricing = problem.pricing
    assert pricing is not None
    times = np.arange(0, DAY + 1, min(pricing.step, HOUR))
    payers: dict[tuple, list[str]] = {}
    for schedule in problem.installed.hours:
        payers.setdefault(tuple(pricing.price_at(schedule.pump, times)), []).append(schedule.pump)
    names = {
        prices: f"tariff of {', '.join(pumps)}" if len(payers) > 1 else "tariff" for prices, pumps in payers.items()
    }
    traces = lines(times / HOUR, ((name, prices) for prices, name in names.items()), yaxis="y3")
    return [trace | {"line": {"shape": "hv", "color": colour(-1 - k)}} for k, trace in enumerate(traces)]


def schedule_chart(problem: Problem, levels: np.ndarray) -> list[Block]:
    """`levels` is shaped [step, (time, *tanks' heads)]."""
    hours = problem.installed.hours
    if not hours:
        return []
    network = problem.network
    bars = {"type": "bar", "orientation": "h", "yaxis": "y2", "showlegend": False, "marker": {"color": _PUMPS}}
    running = [(label(schedule.pump), hour) for schedule, own in hours.items() for hour in range(HOURS) if own[hour]]
    pumps, begins = zip(*running, strict=True) if running else ((), ())
    traces = [*_tariffs(problem), bars | {"y": pumps, "base": begins, "x": [1] * len(begins), "hoverinfo": "y"}]
    times, *heads = levels[levels[:, 0] <= DAY].T
    tanks = np.flatnonzero(network.nodes["tank"])
    series = (
        (f"tank {network.node_ids[k]}", own - network.nodes["elevation"][k])
        for k, own in zip(tanks, heads, strict=True)
    )
    traces += [line | {"line": {"color": colour(k)}} for k, line in enumerate(lines(times / HOUR, series))]
    names = [label(schedule.pump) for schedule in hours][::-1]
    ticks = {"tickvals": list(range(0, HOURS + 1, 2)), "range": [0, HOURS]}
    ticks["ticktext"] = [clock((network.start_clock + hour * HOUR) % DAY) for hour in ticks["tickvals"]]  # type: ignore[misc]
    layout = {
        "xaxis": ticks,
        "yaxis": {"domain": [0, 0.4]},
        "yaxis2": {
            "domain": [0.45, 0.73],
            "type": "category",
            "categoryarray": names,
            "range": [-0.5, len(names) - 0.5],
            "title": {"text": "Pump"},
        },
        "yaxis3": {
            "domain": [0.78, 1],
            "rangemode": "tozero",
            "title": {"text": label(f"{problem.currency or 'Price'} per kWh")},
        },
        "showlegend": True,
    }
    note = "A bar is an hour in which the pump runs."
    return [Chart("", traces, "Time of day", f"Level ({network.units.length})", note, layout, height=560)]

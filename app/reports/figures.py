"""The kinds of figure that pages show, in Plotly's JSON and in one style."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.network.arrays import Floats
from app.planning.demand import METRES_PER_DEGREE

Trace = Mapping[str, Any]  # Plotly's schema has thousands of optional keys

# Okabe and Ito's colours, which the colour-blind can tell apart too.
BLUE, GREEN, PINK, ORANGE = "#0072b2", "#009e73", "#cc79a7", "#d55e00"
INK, MUTED, PALE, _GRID = "#1c2430", "#5b6675", "#aab4c0", "#e6e9ee"
_BAR_COLOURS = ["#b8c2cf", "#4f8fc0", "#e08a2e"]
_STYLE = {
    "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
    "margin": {"l": 64, "r": 16, "t": 36, "b": 56},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
}


class Figure(NamedTuple):
    traces: Sequence[Trace]
    layout: Mapping[str, Any]


def points(name: str, xy: ArrayLike, labels: Sequence[str] = (), **marker: object) -> Trace:
    """`labels` show under the pointer. Plotly would read them as markup."""
    x, y = numbers(np.reshape(xy, (-1, 2)).T, 3)
    text = [escape(label, quote=False).replace("\n", "<br>") for label in labels]
    hover = {"text": text, "hoverinfo": "text" if labels else "skip"}
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": marker, **hover}


def paths(corners: Floats, **style: object) -> Trace:
    """Separate lines, from [lines, corners, 2]."""
    x, y = ([value for line in numbers(corners[..., axis], 3) for value in (*line, None)] for axis in (0, 1))
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", "showlegend": False, **style}


def flat_km(position: ArrayLike, origin: ArrayLike) -> Floats:
    """East and north of `origin`, from latitudes and longitudes on either side of the date line."""
    north, east = ((np.reshape(position, (-1, 2)) - origin + 180) % 360 - 180).T * METRES_PER_DEGREE / 1000
    return np.column_stack([east * math.cos(math.radians(np.asarray(origin)[0])), north])


def flat_map(traces: Sequence[Trace], shown_km: Floats, margin_km: float, **layout: object) -> Figure:
    """North is up. It opens on `shown_km`, since far outliers would shrink a city to a dot."""
    east, north = (
        _axis("", range=[km.min() - margin_km, km.max() + margin_km], ticksuffix=" km", nticks=8) for km in shown_km.T
    )
    return Figure(traces, {**_STYLE, "xaxis": east, "yaxis": north | {"scaleanchor": "x"}, **layout})


def curve(traces: Sequence[Trace], x_title: str, y_title: str) -> Figure:
    axes = {"xaxis": _axis(x_title), "yaxis": _axis(y_title, rangemode="tozero")}
    return Figure(traces, {**_STYLE, **axes, "height": 300, "showlegend": False})


def stacked_bars(
    names: list[str], parts: Mapping[str, list[float]], title: str, mark: tuple[str, float] | None = None
) -> Figure:
    """A bar for each name, with its total beside it, and perhaps a named line across them."""
    totals = np.sum(list(parts.values()), axis=0).tolist()
    limit = axis_limit(totals) * 1.1
    bars = [
        {"type": "bar", "orientation": "h", "name": part, "y": names, "x": numbers(values), "hovertemplate": "%{x:.2f}"}
        for part, values in parts.items()
    ]
    labels = [
        {"y": name, "x": min(total, limit), "showarrow": False, "text": f" {total:,.2f} ", "xanchor": "left"}
        | ({"text": f" {total:,.2f} → ", "xanchor": "right"} if total > limit else {})
        for name, total in zip(names, totals, strict=True)
        if not math.isnan(total)
    ]
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": INK, "dash": "dot", "width": 1.5}}
    layout = {
        "height": 110 + 40 * len(names),
        "barmode": "stack",
        "bargap": 0.35,
        "colorway": _BAR_COLOURS,
        "hovermode": "y unified",
        "xaxis": _axis(title, range=[0, limit]),
        "yaxis": _axis("", autorange="reversed", ticklabelstandoff=8),
        "annotations": labels,
        "shapes": [line | {"x0": numbers(mark[1]), "x1": numbers(mark[1]), "name": mark[0], "showlegend": True}]
        if mark
        else [],
    }
    return Figure(bars, _STYLE | layout)


def over_time(
    times: list[str], series: Mapping[str, Floats], styles: Mapping[str, Trace], title: str, requests_per_hour: Floats
) -> Figure:
    """A line for each of `series`, above the demand."""
    smooth = {name: _smooth(values) for name, values in series.items()}
    lines = [
        {"name": name, "x": times, "y": numbers(values, 1), "mode": "lines", "line": styles.get(name, {})}
        for name, values in smooth.items()
    ]
    demand = {"name": "Requests an hour", "x": times, "y": numbers(_smooth(requests_per_hour), 0), "yaxis": "y2"}
    layout = {
        "height": 400,
        "showlegend": True,
        "hovermode": "x unified",
        "xaxis": _axis("", anchor="y2", showgrid=False),
        "yaxis": _axis(title, domain=[0.26, 1], range=[0, axis_limit([values.max() for values in smooth.values()])]),
        "yaxis2": _axis("Requests/h", domain=[0, 0.18], nticks=3),
    }
    area = {"mode": "none", "fill": "tozeroy", "fillcolor": "#cfd6df", "showlegend": False}
    return Figure([*lines, demand | area], _STYLE | layout)


def axis_limit(peaks: list[float]) -> float:
    """Room for every peak but those that dwarf the others, as the nearest station's queues do."""
    rising = sorted(float(peak) for peak in peaks if peak > 0) or [1.0]
    return 1.05 * max(peak for peak in rising if peak <= 3 * rising[(len(rising) - 1) // 2])


def numbers(values: ArrayLike, decimals: int = 2) -> Any:
    """As JSON can hold them."""
    return np.round(np.nan_to_num(np.asarray(values, np.float64)), decimals).tolist()


def _smooth(values: Floats) -> Floats:
    """The mean of each sample and its two neighbours."""
    return np.convolve(np.pad(values, 1, mode="edge"), np.full(3, 1 / 3), mode="valid")


def _axis(title: str, **options: object) -> dict[str, object]:
    style = {"gridcolor": _GRID, "zeroline": False, "automargin": True}
    return {"title": {"text": title, "font": {"color": MUTED, "size": 13}}, **style, **options}

"""Charts as data, which templates/assets/charts.js draws with Plotly.

A layer's `x` holds dates, numbers or names. Its options are:

- `colour`: ink, grey, or one of the colour-blind-safe blue, orange, green, red, purple and sky;
- `dash`: dot, dash or dashdot; `symbol`: a Plotly marker symbol; `right=True`: on the second y axis;
- `log=True`: wants a log scale while it shows; `notes`: a text for each point's tooltip;
- `may_run_off=True`: like a wide band, it leaves the chart rather than flatten the rest;
- `width`: of a line; `plain=True`: without marks at its points; `is_silent=True`: without a tooltip;
- `when`: the choices under which it shows, as {choice: option}.

Layers that share a name share an entry in the legend. The charts that templates/assets/parts makes can also have a
`limit` below which values are hidden, and a `slider` for one of their choices.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from markupsafe import Markup
from numpy.typing import ArrayLike

Layer = dict[str, Any]
Positions = np.ndarray | Sequence[date] | Sequence[float] | Sequence[str]
COLOURS = ("blue", "orange", "green", "red", "purple", "sky", "ink", "grey")
DASHES = ("solid", "dash", "dot", "dashdot")
_DAY = np.dtype("datetime64[D]")


@dataclass
class Chart:
    """`marks` are labelled vertical lines, and `level` is a horizontal one.

    `choices` gives the reader a row of buttons for each {choice: options}, the first option chosen. With `recent`,
    the chart opens from that date on and offers the rest. `log` is the scale that it opens with, and `scalable`
    offers the other. `y_range` fixes either end of the y axis. With `by_month`, each date stands for its whole month.
    """

    title: str
    layers: Sequence[Layer]
    caption: str = ""
    x_title: str = ""
    y_title: str = ""
    right_title: str = ""
    marks: Sequence[tuple[date | float, str]] = ()
    level: float | None = None
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    recent: date | None = None
    log: bool = False
    scalable: bool = False
    percent: bool = False
    y_range: tuple[float | None, float | None] | None = None
    tall: bool = False
    by_month: bool = False

    def __bool__(self) -> bool:
        return any(self.layers)

    def json(self) -> Markup:
        """Safe inside a script element, whatever the names hold."""
        spec = {key: value for key, value in vars(self).items() if value or (key == "level" and value is not None)}
        spec["layers"] = [layer for layer in self.layers if layer]
        spec.pop("caption", None)
        return Markup(orjson.dumps(spec, option=orjson.OPT_SERIALIZE_NUMPY).replace(b"<", b"\\u003c").decode())


def line(name: str, x: Positions, y: ArrayLike, **options: Any) -> Layer:
    return _layer("line", name, x, [y], options)


def points(name: str, x: Positions, y: ArrayLike, **options: Any) -> Layer:
    return _layer("points", name, x, [y], options)


def bars(name: str, x: Positions, y: ArrayLike, **options: Any) -> Layer:
    return _layer("bars", name, x, [y], options)


def stacked(name: str, x: Positions, y: ArrayLike, **options: Any) -> Layer:
    """Bars on top of the chart's other stacked bars."""
    return _layer("stacked", name, x, [y], options)


def fan(name: str, x: Positions, rows: ArrayLike | Sequence[ArrayLike], **options: Any) -> Layer:
    """A line within bands. The rows are the line, the lower and upper 95% bounds, and perhaps the 50% bounds."""
    return _layer("fan", name, x, rows, options)


def distinct(index: int) -> dict[str, str]:
    """Options that tell one of many lines from the others, by colour and by dash."""
    return {"colour": COLOURS[index % len(COLOURS)], "dash": DASHES[(index + index // len(COLOURS)) % len(DASHES)]}


def _layer(kind: str, name: str, x: Positions, rows: Any, options: dict[str, Any]) -> Layer:
    """Empty if there is nothing to draw."""
    values = np.asarray(rows, dtype=np.float64, order="C")
    largest = np.fmax.reduce(values, axis=None, initial=-np.inf)
    if largest == -np.inf:
        return {}
    # Seven digits halve a page's size, and keep a count below ten million whole.
    y = values.astype(np.float32) if largest < 1e7 else values
    return {"kind": kind, "name": name, **_positions(x), "y": y, **options}


def _positions(x: Positions) -> dict[str, Any]:
    """Dates go as days since 1970, which no time zone can shift; evenly spaced ones as their first and their step."""
    values = np.asarray(x)
    if values.dtype.kind != "M" and not isinstance(values[0], date):
        return {"x": values.tolist()}
    return _days(values.astype(_DAY, copy=False).tobytes())


@lru_cache(maxsize=1024)
def _days(packed: bytes) -> dict[str, Any]:
    days = np.frombuffer(packed, np.int64).tolist()
    step = days[1] - days[0] if len(days) > 1 else 1
    if step > 0 and days == list(range(days[0], days[-1] + 1, step)):
        return {"first": days[0], "step": step}
    return {"days": days}

"""What a model gives back for one series."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from forecaster.core.series import FloatArray
from forecaster.core.waves import Projection

# By the family and version that made it, the signal and the location.
Caches = dict[tuple[str, str, str], np.ndarray]
Scope = Literal["forecast", "wave", "window"]
# The notes of an Rt whose source has imported cases.
LOCAL_CASES, IMPORTED_NOT_APART = "local_cases", "imported_not_apart"


class Estimate(NamedTuple):
    """A fitted or derived number. `note` holds a caveat ("on_bound", "undetermined", "undefined") or a label."""

    value: float | None
    lower_95: float | None = None
    upper_95: float | None = None
    note: str | None = None


class Goodness(NamedTuple):
    """The papers' measures of agreement; NaN where undefined."""

    r2: float
    r2_corr: float
    rmse: float
    rmspe: float


@dataclass
class Fit:
    """One model on one window of one series, or the reason why it failed.

    `scope` is "forecast" for the one fit behind the series' forecast, "wave" for a description of the whole current
    wave, and "window" for a rolling or GPFA window. A "forecast" fit gives `path`, the expected new count at each of
    its targets' steps, or `quantiles`, shaped (targets, 23), or both. `fitted` is the new count that the model gives
    to each period from `window_start` to `window_end`.
    """

    model: str
    signal: str
    location: str
    scope: Scope = "forecast"
    window_start: date | None = None
    window_end: date | None = None
    status: Literal["ok", "failed"] = "ok"
    message: str | None = None
    goodness: Goodness | None = None
    parameters: dict[str, Estimate] = field(default_factory=dict)
    reproduction_numbers: dict[date, Estimate] = field(default_factory=dict)
    fitted: FloatArray | None = None
    path: FloatArray | None = None
    quantiles: FloatArray | None = None
    projection: Projection | None = None


class RollingScore(NamedTuple):
    """A rolling window's skill over the 14 days after `window_end`, given once those days are known."""

    model: str
    signal: str
    location: str
    window_end: date
    goodness: Goodness

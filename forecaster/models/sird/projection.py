"""A fitted window integrated onward."""

from typing import NamedTuple

import numpy as np

from forecaster.core import FloatArray, Series
from forecaster.papers.sird.equations import trajectories
from forecaster.papers.sird.solving import Solved


class Projection(NamedTuple):
    """New counts in each period of the window; and in some of the series' last periods and the steps after them."""

    fitted: FloatArray
    modelled: FloatArray


def project(solved: Solved, series: Series, last_periods: int, steps: int) -> Projection | None:
    """None if the integration fails. A window of trailing means runs half their span behind the calendar."""
    epidemic, _, windows, _, averaged = solved.request
    points, delay = windows.observed.shape[1], averaged // 2
    known = points - 1 + delay + series.calendar.steps(epidemic.lead.last_date, series.last_date)
    length = max(known + steps, points + delay) + 1
    course = trajectories(solved.parameters, windows.first_active, length, windows.step_days)[0]
    change = course[1:] - course[:-1]
    new = np.maximum(change.sum(axis=1) if series is epidemic.lead else change[:, 2], 0.0) / epidemic.scale
    if not np.isfinite(new).all():
        return None
    observed_first = series.values[max(len(series.values) - 1 - known + delay, 0) :][:1]
    fitted = np.concatenate([observed_first, new])[delay : delay + points]
    return Projection(fitted, new.take(np.arange(known - last_periods, known + steps), mode="clip"))

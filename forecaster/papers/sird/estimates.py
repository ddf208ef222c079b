"""What is read off SIRD fits: parameters and Rt with intervals, the averaged GPFA curve, fatality rates."""

from collections.abc import Callable

import numpy as np

from forecaster.core import Calendar, FloatArray
from forecaster.core.results import Estimate
from forecaster.papers.sird.equations import BETA, S0, Windows, basic_reproduction_numbers, reproduction_numbers

Sampler = Callable[[Windows, FloatArray], FloatArray]

QUANTITIES = ("S0", "beta", "a", "d", "r", "R0", "rt")
UNDEFINED = Estimate(None, note="undefined")
WINDOW_DAYS = 7
FEWEST_POINTS = 4
FEWEST_ACTIVE = 0.5
FEWEST_ACTIVE_FOR_RT = 5.0
HIGHEST_CREDIBLE_RT = 20.0
WIDEST_DETERMINED_RATIO = 10.0
_BATCH = 128


def window_points(calendar: Calendar) -> int:
    """A GPFA window's length: the paper's week of days, or enough longer periods for the four parameters."""
    return max(calendar.periods_in(WINDOW_DAYS), FEWEST_POINTS)


def middle_day(windows: Windows) -> int:
    """Days from a window's first point to the day of its Rt."""
    return windows.days // 2


def estimates(windows: Windows, parameters: FloatArray, sampler: Sampler | None) -> list[dict[str, Estimate]]:
    """Each window's `QUANTITIES`, with the 95% intervals of the sampler, if there is one.

    The samples centre on the least-squares optimum. Where the genetic algorithm stopped outside their range, as it
    can for a rate that hardly moves the RMSE, the interval is stretched to hold it.
    """
    batches = (slice(first, first + _BATCH) for first in range(0, len(windows), _BATCH))
    return [row for batch in batches for row in _estimates(windows[batch], parameters[batch], sampler)]


def _estimates(windows: Windows, parameters: FloatArray, sampler: Sampler | None) -> list[dict[str, Estimate]]:
    values = _quantities(windows, parameters[:, None])[:, :, 0]
    notes = np.full(values.shape, None)
    lower = upper = notes.copy()
    if sampler:
        samples = np.sort(_quantities(windows, sampler(windows, parameters)))
        tail = int(0.025 * samples.shape[2])
        lower = np.fmin(samples[:, :, tail - 1 : tail + 1].mean(axis=2), values)
        upper = np.fmax(samples[:, :, ::-1][:, :, tail - 1 : tail + 1].mean(axis=2), values)
        loose = upper[:, S0] > WIDEST_DETERMINED_RATIO * lower[:, S0]
        notes[loose, S0] = notes[loose, QUANTITIES.index("r")] = "undetermined"
    least, most = windows.bounds
    notes[:, :4][(parameters < 1.001 * least) | (parameters > 0.999 * most)] = "on_bound"
    removed = windows.observed[:, -1, 1:].sum(axis=1)
    defined = (windows.first_active >= FEWEST_ACTIVE_FOR_RT) & (removed > 0) & (values[:, -1] <= HIGHEST_CREDIBLE_RT)
    rows = []
    for is_defined, *columns in zip(defined, *(part.tolist() for part in (values, lower, upper, notes)), strict=True):
        row = dict(zip(QUANTITIES, map(Estimate, *columns), strict=True))
        rows.append(row if is_defined else row | {"R0": UNDEFINED, "rt": UNDEFINED})
    return rows


def _quantities(windows: Windows, samples: FloatArray) -> FloatArray:
    """From (windows, samples, 4) to (windows, quantities, samples)."""
    flat = np.ascontiguousarray(samples).reshape(-1, 4)
    rt = reproduction_numbers(flat, np.repeat(windows.first_active, samples.shape[1]), middle_day(windows))
    derived = [samples[..., BETA] / samples[..., S0], basic_reproduction_numbers(samples), rt.reshape(len(windows), -1)]
    return np.concatenate([samples.mT, np.stack(derived, axis=1)], axis=1)


def averaged_curve(compartments: FloatArray, windows: Windows, parameters: FloatArray) -> FloatArray:
    """GPFA's fitted (I, R, D): each period's mean over the sliding windows that cover it."""
    fitted = windows.fitted(parameters)
    fitted[:, :, 1:] += compartments[: len(windows), None, 1:]
    total, covering = np.zeros_like(compartments), np.zeros((len(compartments), 1))
    for point in range(fitted.shape[1]):
        total[point : point + len(windows)] += fitted[:, point]
        covering[point : point + len(windows)] += 1
    return total / covering


def fatality_rates(cases: float, recovered: float, deaths: float, under_reporting: float = 1.0) -> dict[str, Estimate]:
    """`cfr` is deaths/cases, and `cfr_closed` deaths/(recovered + deaths); each is divided by `under_reporting`."""
    return {
        name: Estimate(deaths / among / under_reporting) if among > 0 and 0 <= deaths <= among else UNDEFINED
        for name, among in (("cfr", cases), ("cfr_closed", recovered + deaths))
    }

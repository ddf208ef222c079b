"""`renewal`: each series' Rt, and a forecast from the renewal equation.

Each day's expected count is Rt times the earlier counts weighted by the serial interval. Over the forecast, Rt
returns toward 1, as immunity and behaviour make it do.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from forecaster.core import FloatArray, Series, Signal
from forecaster.core.diseases import SerialInterval
from forecaster.core.model import Answer, Family, Label, Membership, Task
from forecaster.core.results import IMPORTED_NOT_APART, LOCAL_CASES, Estimate, Fit
from forecaster.core.series import imported_signal
from forecaster.models import dispersion, reproduction
from forecaster.models.reproduction import PRIOR_RATE, PRIOR_SHAPE, WINDOW_DAYS, Rt
from forecaster.models.rhythm import RHYTHM_DAYS, filled_in, weekday_factors, with_reporting_rhythm
from forecaster.models.stacks import Stack, in_order_of, last_of_each, stacks, weighted_past, weighted_runs

MODEL = "renewal"
LABEL = Label("Renewal", "Projects new infections from the reproduction number.")
WEEKS_OF_RT = 4
WITHHELD = Estimate(None, note="undefined")
# An interval that reaches this many times its estimate says nothing.
WIDEST_INTERVAL = 20.0
# The forecast's Rt is drawn toward 1 as if by this many cases.
STEADYING_CASES = 50.0
SMALLEST_WEEKDAY_FACTOR = 0.2
DAILY_DAMPING = 0.9
LARGEST_GROWTH = 0.15
_NOTES = {None: None, "unnamed": IMPORTED_NOT_APART, "included": LOCAL_CASES, "excluded": LOCAL_CASES}


@dataclass(frozen=True)
class _Recent:
    """The periods that Rt needs, of which the last `waiting` have had no report of their own in any of the series."""

    stack: Stack
    interval: FloatArray
    periods: int
    waiting: int
    rhythm: FloatArray

    @property
    def step(self) -> int:
        return int(self.stack.calendar.days)

    @property
    def days(self) -> int:
        return (self.periods - self.waiting) * self.step

    @property
    def last_report(self) -> date:
        return self.stack.calendar.shift(self.stack.series[0].last_date, -self.waiting)

    @property
    def fewest_days(self) -> int:
        """Before the series begins, earlier cases are unknown, and every case would seem to come from the first few."""
        return WINDOW_DAYS + int(np.searchsorted(np.cumsum(self.interval), 0.8))

    @cached_property
    def cases(self) -> FloatArray:
        return self.daily_cases(self.stack.values)

    @cached_property
    def posterior(self) -> tuple[FloatArray, FloatArray]:
        return reproduction.posterior(self.cases, self.cases, self.interval)

    def daily_cases(self, values: FloatArray) -> FloatArray:
        """Rows of daily counts up to the last report, after a steady lead-in as long as the interval.

        The weekday rhythm is taken out, and weekly totals are spread along their trend.
        """
        values, unit = values[:, -self.periods :][:, : self.periods - self.waiting], self.stack.one_count
        if self.stack.calendar.has_weekdays:
            factors = self.rhythm.take(np.arange(-self.periods, -self.waiting) % 7, axis=1)
            # A weekday with next to no reports says little of its own level, and takes the rest from its week.
            lacking, week = np.maximum(SMALLEST_WEEKDAY_FACTOR - factors, 0.0), np.ones(WINDOW_DAYS)
            level = weighted_past(values, week) / weighted_past(factors, week)
            daily = (values + lacking * level) / (factors + lacking)
        else:
            logs = np.pad(np.log(values + unit), ((0, 0), (1, 1)), "reflect", reflect_type="odd")
            days, middles = np.arange(self.days), 7 * np.arange(logs.shape[1]) - 4
            shares = np.exp([np.interp(days, middles, row) for row in logs]).reshape(len(logs), -1, 7)
            daily = (values[..., None] * shares / shares.sum(axis=2, keepdims=True)).reshape(len(logs), -1)
        return np.hstack([daily[:, :3].mean(axis=1, keepdims=True).repeat(len(self.interval), axis=1), daily]) / unit


def fit(task: Task) -> Answer:
    def interval_of(signal: Signal) -> FloatArray:
        given = task.options.serial_interval_for(signal)
        return reproduction.serial_interval(given.mean, given.sd)

    def periods_for_rt(signal: Signal) -> int:
        return (len(interval_of(signal)) + 7 * WEEKS_OF_RT) // int(signal.calendar.days) + 2

    known, fits = {series.key: series for series in task.snapshot.series}, []
    for stack in stacks(task, lambda signal: max(periods_for_rt(signal), RHYTHM_DAYS * signal.calendar.has_weekdays)):
        signal = stack.signal
        for recent in _by_waiting(stack, interval_of(signal), min(periods_for_rt(signal), stack.periods)):
            imported = [known.get((imported_signal(signal.name), one.location.code)) for one in recent.stack.series]
            fits += _renewal(recent, imported, task.options.serial_interval_for(signal))
    return Answer(in_order_of(task, fits))


def _by_waiting(stack: Stack, interval: FloatArray, periods: int) -> Iterator[_Recent]:
    waiting, rhythm = filled_in(stack, periods)[:, ::-1].argmin(axis=1), weekday_factors(stack)
    for each in set(waiting.tolist()):
        rows = np.flatnonzero(waiting == each).tolist()
        yield _Recent(stack.of_rows(rows), interval, periods, each, rhythm[rows])


def _renewal(recent: _Recent, imported: Sequence[Series | None], given: SerialInterval) -> list[Fit]:
    stack, last, note = recent.stack, recent.last_report, _NOTES[recent.stack.signal.imported]
    if recent.days < recent.fewest_days:
        message = "Too short a history for the serial interval."
        return [Fit(MODEL, *series.key, status="failed", message=message) for series in stack.series]
    rts = _weekly_rts(recent, imported)
    numbers, chances = np.stack([rts.mean, *rts.bounds]), rts.chance_above_1()[0]
    for row, bounds in _bounds_of_other_readings(recent, imported):
        # A holiday and a real fall have opposite trends. The interval covers both.
        ends = [*numbers[1:, 0, row], *bounds]
        chances[row], numbers[1:, 0, row] = np.nan, (np.fmin.reduce(ends), np.fmax.reduce(ends))
    days = [last - timedelta(weeks=ago) for ago in range(len(rts.shape))]
    of_interval = {
        "serial_interval_mean": Estimate(given.mean, note=given.mean_source),
        "serial_interval_sd": Estimate(given.sd, note=given.sd_source),
    }
    fits, first = [], last - timedelta(days=WINDOW_DAYS - recent.step)
    for series, weeks, chance, path in zip(
        stack.series, numbers.T.tolist(), chances.tolist(), _forecast(recent), strict=True
    ):
        estimates = [WITHHELD if math.isnan(rt) else Estimate(rt, lower, upper, note) for rt, lower, upper in weeks]
        above_1 = WITHHELD if math.isnan(chance) else Estimate(chance, note=reproduction.trend(chance))
        fits.append(result := Fit(MODEL, *series.key, window_start=first, window_end=last, path=path))
        result.reproduction_numbers = dict(zip(days, estimates, strict=True))
        result.parameters = {"rt": estimates[0], "rt_above_1": above_1} | of_interval
    return fits


def _local_and_all(series: Series, imported: Series | None) -> tuple[FloatArray, FloatArray] | None:
    """The cleaned counts of the cases that were infected here, and of all cases, if they are known apart."""
    if imported is None or series.signal.imported not in ("included", "excluded"):
        return None
    # A period with no number for its imported cases had none.
    periods, arrivals = len(series.values), np.zeros(len(series.values))
    at = series.calendar.steps(series.start, imported.start) + np.arange(len(imported.reported))
    within = (at >= 0) & (at < periods)
    arrivals[at[within]] = np.nan_to_num(imported.reported[within]).clip(0)
    if series.signal.imported == "excluded":
        return series.values, series.values + arrivals
    # Cleaning moves and scales the counts, so it is the imported share that is kept. A period without a report takes
    # that of the next report.
    reports = np.flatnonzero(series.reported > 0)
    if not len(reports):
        return None
    following = reports[np.searchsorted(reports, np.arange(periods)).clip(max=len(reports) - 1)]
    share = np.minimum(arrivals[following] / series.reported[following], 1.0)
    return series.values * (1 - share), series.values


def _weekly_rts(recent: _Recent, imported: Sequence[Series | None]) -> Rt:
    """A row for the week up to the last report, and for each before it. One that would mislead has a mean of NaN."""
    stack, week = recent.stack, recent.stack.calendar.per_headline
    apart = list(map(_local_and_all, stack.series, imported))
    local, every = zip(
        *(own or (one.values, one.values) for one, own in zip(stack.series, apart, strict=True)), strict=True
    )
    daily, (shape, rate) = recent.cases, recent.posterior
    if any(apart):
        daily, infectious = (recent.daily_cases(last_of_each(cases, recent.periods, 0.0)) for cases in (local, every))
        shape, rate = reproduction.posterior(daily, infectious, recent.interval)
    history = (dispersion.WEEKS + 1) * week
    reported = last_of_each(local, history + recent.waiting, np.nan)[:, :history] / stack.one_count
    single_days = daily[:, -recent.days :] if stack.calendar.has_weekdays else None
    noise = dispersion.dispersion(
        weighted_runs(reported, np.ones(week)), week, single_days, stack.signal.unit != "count"
    )
    # The imported cases stand below the line only, so their noise does not cancel.
    gain = np.maximum(reproduction.noise_gain(recent.interval), [own is not None for own in apart])
    # If cleaning supplied all of the latest week's cases, the outbreak may as well have ended.
    is_current = (stack.reported[:, -week:] > 0).any(axis=1) | ~stack.values[:, -week:].any(axis=1)

    days_ago = np.arange(0, recent.days - recent.fewest_days + 1, 7)[:WEEKS_OF_RT]
    shape, rate = shape.T[-1 - days_ago], rate.T[-1 - days_ago]
    to_come = np.outer(days_ago == 0, stack.late_report_sd**2 / week)
    shape[~(Rt(shape, rate).has_enough_cases & is_current)] = np.nan
    rts = reproduction.widened(shape, rate, noise, gain, to_come)
    is_sound = rts.bounds[1] <= WIDEST_INTERVAL * np.maximum(rts.mean, 1.0)
    return replace(rts, shape=np.where(is_sound, shape, np.nan))


def _bounds_of_other_readings(recent: _Recent, imported: Sequence[Series | None]) -> Iterator[tuple[int, list[float]]]:
    """The row of each series that has one, and the interval that its latest Rt would then have."""
    stack = recent.stack
    others = {row: other for row, one in enumerate(stack.series) if (other := _other_reading(one, recent.rhythm[row]))}
    if rows := list(others):
        as_read = replace(stack.of_rows(rows), series=list(others.values()))
        rts = _weekly_rts(replace(recent, stack=as_read, rhythm=recent.rhythm[rows]), [imported[row] for row in rows])
        yield from zip(rows, np.array(rts.bounds)[:, 0].T.tolist(), strict=True)


def _other_reading(series: Series, rhythm: FloatArray) -> Series | None:
    """After a sudden dip, the counts as reported if cleaning raised them, and else the usual ones."""
    if not any(flag.flag == "sudden_dip" for flag in series.flags):
        return None
    week = series.calendar.per_headline
    other = np.nan_to_num(series.reported[-week:]).clip(0)
    if (level := max(one.level for one in series.other_readings)) > series.values[-week:].mean():
        other = level * rhythm[-week:]
    return replace(series, values=np.append(series.values[:-week], other))


def _forecast(recent: _Recent) -> FloatArray:
    """Of the signal as it is counted, so imported cases are taken to go on as the others do."""
    stack, (shape, rate) = recent.stack, recent.posterior
    steadied = (shape[:, -1:] - PRIOR_SHAPE + STEADYING_CASES) / (rate[:, -1:] - PRIOR_RATE + STEADYING_CASES)
    daily = _project(recent.cases, recent.interval, steadied, (recent.waiting + stack.steps) * recent.step)
    paths = daily.reshape(len(stack), -1, recent.step).sum(axis=2)[:, recent.waiting :] * stack.one_count
    return with_reporting_rhythm(stack, paths, recent.rhythm)


def _project(cases: FloatArray, interval: FloatArray, rt: FloatArray, days: int) -> FloatArray:
    lags = len(interval) - 1
    lowest, highest = 1 / (np.exp(np.outer([LARGEST_GROWTH, -LARGEST_GROWTH], np.arange(lags + 1))) @ interval)
    rts = np.exp(np.log(np.clip(rt, lowest, highest)) * DAILY_DAMPING ** np.arange(1, days + 1))
    paths, oldest_first = np.hstack([cases[:, -lags:], np.zeros((len(cases), days))]), interval[:0:-1].copy()
    for day in range(days):
        paths[:, lags + day] = rts[:, day] * np.vecdot(paths[:, day : lags + day], oldest_first)
    return paths[:, lags:]


FAMILY = Family(
    (MODEL,),
    fit,
    version="1",
    labels={MODEL: LABEL},
    needs_new_counts=True,
    memberships={MODEL: Membership(days=0.25, weeks=0.02)},
)

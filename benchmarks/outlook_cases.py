"""Series cut off at an origin, with what came after it, from real histories and from simulated ones."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.replay import OBSERVATIONS
from benchmarks.simulated.sources import simulated_source
from benchmarks.simulated_seasons import simulated_few_cases, simulated_seasons, simulated_waves
from forecaster.core import Calendar, FloatArray, Signal
from forecaster.core.calendar import DAYS_IN_YEAR, WEEK, Integers
from forecaster.core.outlooks import NEXT_PERIODS, SHARE_TO_SETTLE
from forecaster.evaluate.outlooks.history import MOST_YEARS, Past, all_places, past_of
from forecaster.evaluate.outlooks.remainder import Remainder


class History(NamedTuple):
    """Its counts before `until` are used, from so many `origins`."""

    folder: str
    signal: str
    is_rate: bool
    until: str
    origins: int
    has_winters: bool = False


# US influenza from August 2024 on is left out, to test on.
HISTORIES = (
    History("flu", "admissions", False, "2024-08-01", 120, has_winters=True),
    History("metrocast", "flu_visits", True, "2024-08-01", 40, has_winters=True),
    History("respicast", "ili", True, "2025-08-01", 500, has_winters=True),
    History("respicast", "ari", True, "2025-08-01", 200, has_winters=True),
    History("influcast", "ili", True, "2024-08-01", 350, has_winters=True),
    History("respinow", "sari", False, "2025-08-01", 150, has_winters=True),
    History("respinow", "are", False, "2025-08-01", 100, has_winters=True),
    History("dengue", "cases", False, "2010-01-01", 500),
    History("dengue-monthly", "cases", False, "2011-01-01", 800),
    History("europe", "cases", False, "2023-01-01", 300),
    History("europe", "deaths", False, "2023-01-01", 200),
)
# The years of history that an origin may see.
YEARS_SEEN = (0.2, 0.7, 1.4, 2.0, 2.5, 3.0, 4.0, 6.0, MOST_YEARS)
PLACES_PER_ORIGIN, ORIGINS_PER_SIMULATION = 5, 5
RATE_SHARE = 0.25
# Someone who states a season knows more years than the data hold. Its middle is taken to miss the usual peak by
# Student's t, with this scale in days and three degrees of freedom. Of a short history it is taken to know nothing.
STATED_SHARE, MIDSEASON_ERROR, SEASON_DAYS, TELLING_YEARS, BLINDLY_STATED_SHARE = 0.5, 24, (130, 365), 8, 0.1
# Of the simulated sources without seasons, these at times report a backlog, which cleaning takes out again.
BACKLOGS_SHARE, BACKLOG_CHANCE = 0.4, 0.03


class Cases(NamedTuple):
    """`reported` has the log counts from a year before the origin to two years after it, and NaN where there is none.

    `history` is the position in `HISTORIES`, or −1 for a simulation, and `year` the one in whose August the origin's
    year began. The rest is as in `Remainder`, at the origin.
    """

    past: Past
    reported: FloatArray
    day_of_year: FloatArray
    season_days: FloatArray
    midseason: FloatArray
    history: Integers
    year: Integers

    def some(self, rows: np.ndarray) -> "Cases":
        return Cases(self.past.some(rows), *(one[rows] for one in self[1:]))


class Outcome(NamedTuple):
    """Of a remainder: its highest log count and that one's position, and its log total. NaN is not known."""

    peak: FloatArray
    position: Integers
    total: FloatArray


def joined(parts: Sequence[Cases]) -> Cases:
    past, *others = zip(*parts, strict=True)
    return Cases(Past(*map(np.concatenate, zip(*past, strict=True))), *map(np.concatenate, others))


def real_table(folder: Path, history: History, headline: Calendar) -> pd.DataFrame | None:
    """Places by periods, as last published. None if the history's periods are too long."""
    rows = pd.read_csv(folder / history.folder / OBSERVATIONS, dtype={"location": str}, parse_dates=["date"])
    rows = rows[rows["date"] < history.until].dropna(subset=history.signal)
    table = rows.drop_duplicates(["location", "date"], keep="last").pivot(index="location", columns="date")
    return _in_periods(table[history.signal].clip(lower=0).drop(index="US", errors="ignore"), headline)


def _in_periods(table: pd.DataFrame, headline: Calendar) -> pd.DataFrame | None:
    days = np.median(np.diff(table.columns)) / np.timedelta64(1, "D")
    if days > WEEK.days:
        return table if headline.is_named_by_month else None
    weeks = f"W-{table.columns[-1].strftime('%a').upper()}"
    return (table.T.resample("ME" if headline.is_named_by_month else weeks).mean() * headline.days / days).T


def real_cases(folder: Path, headline: Calendar, random: np.random.Generator) -> Iterator[Cases]:
    for number, history in enumerate(HISTORIES):
        if (table := real_table(folder, history, headline)) is not None:
            for cases in _drawn(table, history.is_rate, history.origins, headline, random):
                yield cases._replace(history=np.full(len(cases.year), number))


def simulated_cases(simulations: int, headline: Calendar, random: np.random.Generator) -> Iterator[Cases]:
    for kind in islice(cycle((simulated_seasons, simulated_waves, simulated_seasons, _any_disease)), simulations):
        table: pd.DataFrame | None = kind(random)
        if kind is _any_disease or headline.is_named_by_month:
            table = _in_periods(table, headline)
        backlogs = BACKLOG_CHANCE * (kind is not simulated_seasons and random.random() < BACKLOGS_SHARE)
        if table is None:
            continue
        for cases in _drawn(table, random.random() < RATE_SHARE, ORIGINS_PER_SIMULATION, headline, random):
            has_backlog = random.random(cases.reported.shape) < backlogs
            factor = 1 + has_backlog * random.lognormal(-0.5, 1.1, has_backlog.shape)
            yield cases._replace(reported=np.log1p(np.expm1(cases.reported) * factor, dtype=np.float32))


def cases_of_few(simulations: int, headline: Calendar, random: np.random.Generator) -> Iterator[Cases]:
    """In the other simulations, nearly every series without a case is about to have an outbreak."""
    for _ in range(simulations):
        if (table := _in_periods(simulated_few_cases(random), headline)) is not None:
            yield from _drawn(table, False, ORIGINS_PER_SIMULATION, headline, random)


def _any_disease(random: np.random.Generator) -> pd.DataFrame:
    """Of the kinds on which `pooled` is pretrained, which include outbreaks, steady levels and next to no cases."""
    series = simulated_source(random).series
    dates = pd.DatetimeIndex(series[0].calendar.dates(series[0].start, len(series[0].reported)))
    return pd.DataFrame(np.array([one.reported for one in series]), columns=dates)


def _drawn(
    table: pd.DataFrame, is_rate: bool, origins: int, headline: Calendar, random: np.random.Generator
) -> Iterator[Cases]:
    values = table.to_numpy()
    usable = np.flatnonzero(~np.isnan(values[:, : -NEXT_PERIODS[headline.period]]).all(axis=0))
    high = np.nansum((values / (np.nanmean(values, axis=1, keepdims=True) + 1e-9)) ** 2, axis=0)
    turn = 2j * np.pi / DAYS_IN_YEAR
    usual_peak = np.angle(high @ np.exp(turn * table.columns.day_of_year.to_numpy())) / turn.imag
    is_long = values.shape[1] > TELLING_YEARS * headline.per_year
    for now in random.choice(usable, origins if len(usable) else 0):
        cases = cases_at(table, is_rate, now, random.choice(YEARS_SEEN), headline)
        cases = cases.some(random.permutation(len(cases.year))[:PLACES_PER_ORIGIN])
        if random.random() < (STATED_SHARE if is_long else BLINDLY_STATED_SHARE):
            cases.season_days[:] = random.uniform(*SEASON_DAYS)
            told = usual_peak + MIDSEASON_ERROR * random.standard_t(3)
            cases.midseason[:] = told if is_long else random.uniform(0, DAYS_IN_YEAR)
        yield cases


def cases_at(table: pd.DataFrame, is_rate: bool, now: int, years_seen: float, headline: Calendar) -> Cases:
    """Of the places that reported in a column of the table, with no season stated."""
    first, year = max(now - headline.periods_in(years_seen * DAYS_IN_YEAR), 0), headline.per_year
    values = table.to_numpy()[:, first : now + 1 + 2 * year]
    known, values = now + 1 - first, values[~np.isnan(values[:, now - first])]
    signal = Signal("", headline.period, unit="rate" if is_rate else "count")
    reported = np.log1p(values / np.array([[signal.one_count(row[:known])] for row in values]))
    logs, position = reported[:, :known].copy(), np.arange(known)
    for row, is_missing in zip(logs, np.isnan(logs), strict=True):
        row[:] = np.interp(position, position[~is_missing], row[~is_missing], left=np.nan)
    past = past_of(logs, np.zeros(len(logs), int), all_places(logs, headline), headline)
    reported = np.pad(reported, ((0, 0), (year, 2 * year)), constant_values=np.nan)[:, known : known + 3 * year]
    day = table.columns[now]
    constants = (float(day.day_of_year), 0.0, 0.0, -1, day.year - (day.month < 8))
    past = Past._make(one.astype(np.float32) for one in past)
    return Cases(past, reported.astype(np.float32), *(np.full(len(logs), one) for one in constants))


def season_span(cases: Cases, headline: Calendar) -> tuple[Integers, Integers]:
    """The first and last period, counted from the origin, of the stated season or else from trough to trough."""
    to_end = (cases.midseason + cases.season_days / 2 - cases.day_of_year - headline.days) % DAYS_IN_YEAR
    is_stated, year = cases.season_days > 0, headline.per_year
    last = np.where(is_stated, to_end // headline.days, cases.past.usual_year[:, 1].argmin(axis=1)).astype(int) + 1
    return last + 1 - np.where(is_stated, np.rint(cases.season_days / headline.days).astype(int), year), last


def remainder_of(
    cases: Cases, first: Integers, last: Integers, horizon: int, headline: Calendar
) -> tuple[Remainder, Outcome]:
    """After one path, which is what came about. The span's periods are counted from the origin."""
    year = headline.per_year
    periods, now = np.arange(1 - year, 2 * year + 1), year + horizon
    is_inside, is_reported = (first[:, None] <= periods) & (periods <= last[:, None]), ~np.isnan(cases.reported)
    known = np.where(is_inside & is_reported, cases.reported, -1)
    before, after, has_begun = known[:, :now], known[:, now:], known[:, :now].max(axis=1) >= 0
    path = cases.reported[:, year:now, None]
    rest = Remainder(
        cases.past,
        np.nan_to_num(path),
        np.maximum(first - horizon, 1),
        last - horizon,
        has_begun,
        before.max(axis=1, keepdims=True).clip(0),
        ((now - 1 - before.argmax(axis=1)) * has_begun)[:, None],
        cases.day_of_year + horizon * headline.days,
        cases.season_days,
        cases.midseason,
    )
    reported, remaining = (after >= 0).sum(axis=1), is_inside[:, now:].sum(axis=1)
    is_usable = (remaining > 0) & ~np.isnan(path).any(axis=(1, 2))
    is_settled = is_usable & ((known >= 0).sum(axis=1) >= SHARE_TO_SETTLE * is_inside.sum(axis=1))
    total = np.where(is_usable & (reported == remaining), np.log1p(np.expm1(after.clip(0)).sum(axis=1)), np.nan)
    return rest, Outcome(np.where(is_settled, after.max(axis=1), np.nan), after.argmax(axis=1), total)
